#include "daemon/server/config.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

#define SAVE_NAME "save"
#define IMMUTABLE "can't set immutable config"

/* Redis's "save" is pairs of seconds and changes. Here it is a view of two settings. */
static const char *format_save(const struct settings *settings, char scratch[SETTING_TEXT_MAX])
{
    if (settings->journal || settings->save_interval_ms == 0)
        return "";
    snprintf(scratch, SETTING_TEXT_MAX, "%" PRIu64 " 1", (settings->save_interval_ms + 999) / 1000);
    return scratch;
}

void config_each(const struct config *config, host_setting_fn *visit, void *visit_ctx)
{
    char scratch[SETTING_TEXT_MAX];
    for (const struct setting *row = setting_table; setting_config_name(row); row++)
        visit(visit_ctx, setting_config_name(row), setting_format(row, config->settings, scratch));
    visit(visit_ctx, SAVE_NAME, format_save(config->settings, scratch));
}

void config_read_tuning(struct config *config)
{
    struct keyspace_tuning tuning = keyspace_tuning(config->keyspace);
    config->settings->max_memory = tuning.max_memory;
    config->settings->packed_max_fields = tuning.packed_max_fields;
    config->settings->packed_max_bytes = tuning.packed_max_bytes;
}

static const struct setting *find_setting(struct slice name)
{
    for (const struct setting *row = setting_table; setting_config_name(row); row++) {
        if (slice_equal_nocase(name, slice_of(setting_config_name(row))))
            return row;
    }
    return NULL;
}

/* Returns why `changed` cannot be made from the value, or NULL. */
static const char *check(const struct config *config, const struct setting *row, struct slice value,
                         struct settings *changed)
{
    char scratch[SETTING_TEXT_MAX];
    if (row->type == SETTING_PATH)
        return slice_equal(value, slice_of(setting_format(row, changed, scratch))) ? NULL
                                                                                   : IMMUTABLE;
    if (!setting_parse(row, value, changed))
        return row->requirement;

    /* Naming the value that a fixed setting already has is no change. */
    if (!row->live)
        return memcmp(changed, config->settings, sizeof(*changed)) == 0 ? NULL : IMMUTABLE;

    settings_fit(changed, config->machine_memory);
    if (changed->max_clients > config->max_clients_ceiling)
        return "the limit on open files does not allow so many clients";
    return NULL;
}

/* The keyspace alone knows what it can take, so even a check tries the change, and undoes it. */
static const char *try_change(struct config *config, const struct settings *changed, bool keep)
{
    struct keyspace_tuning before = keyspace_tuning(config->keyspace);
    struct keyspace_tuning after = {.max_memory = changed->max_memory,
                                    .packed_max_fields = changed->packed_max_fields,
                                    .packed_max_bytes = changed->packed_max_bytes};
    if (!keyspace_tune(config->keyspace, &after))
        return after.max_memory > before.max_memory
                   ? "it can be at most twice what the daemon started with; restart it with a "
                     "larger --max-memory"
                   : "it is too far below what the daemon started with; restart it with a smaller "
                     "--max-memory";
    if (!keep) {
        keyspace_tune(config->keyspace, &before);
        return NULL;
    }

    if (changed->fsync != config->settings->fsync)
        persist_set_fsync(config->persist, (enum fsync_policy)changed->fsync);
    *config->settings = *changed;
    return NULL;
}

int config_set(struct config *config, struct slice name, struct slice value, bool apply,
               const char **why)
{
    struct settings changed = *config->settings;
    const struct setting *row = find_setting(name);
    if (row) {
        *why = check(config, row, value, &changed);
        if (!*why)
            *why = try_change(config, &changed, apply);
    } else if (slice_equal_nocase(name, SLICE(SAVE_NAME))) {
        char scratch[SETTING_TEXT_MAX];
        *why = slice_equal(value, slice_of(format_save(&changed, scratch))) ? NULL : IMMUTABLE;
    } else {
        return -ENOENT;
    }
    return *why ? -EINVAL : 0;
}
