/* Checks a change, and plans those that treat a value as a whole. */
#include "daemon/store/plan.h"

/* ---- Checking ---- */

static enum store_status check_items(const struct change *change, bool pairs)
{
    if (change->item_count == 0 || (pairs && change->item_count % 2 != 0))
        return STORE_INVALID;
    for (size_t i = 0; i < change->item_count; i++) {
        bool is_content = pairs && i % 2 == 1;
        if (is_content && change->items[i].len > LIMIT_VALUE_BYTES)
            return STORE_VALUE_TOO_LONG;
        if (!is_content && change->items[i].len > LIMIT_KEY_BYTES)
            return STORE_KEY_TOO_LONG;
    }
    return STORE_OK;
}

static enum store_status check(const struct change *change)
{
    /* Such a key is simply absent, so removing it is no error. */
    if (change->kind == CHANGE_DELETE || change->kind == CHANGE_REMOVE)
        return STORE_OK;
    if (change->key.len > LIMIT_KEY_BYTES)
        return STORE_KEY_TOO_LONG;
    if (change->deadline < 0)
        return STORE_INVALID;

    switch (change->kind) {
    case CHANGE_STRING:
        return change->value.len > LIMIT_VALUE_BYTES ? STORE_VALUE_TOO_LONG : STORE_OK;
    case CHANGE_PATCH:
        return change->value.len > LIMIT_VALUE_BYTES ||
                       change->number > LIMIT_VALUE_BYTES - change->value.len
                   ? STORE_VALUE_TOO_LONG
                   : STORE_OK;
    case CHANGE_NEW_HASH:
    case CHANGE_HASH_PUT:
        return check_items(change, true);
    case CHANGE_NEW_SET:
    case CHANGE_SET_ADD:
        return check_items(change, false);
    case CHANGE_RENAME:
    case CHANGE_COPY:
        if (change->value.len > LIMIT_KEY_BYTES)
            return STORE_KEY_TOO_LONG;
        return slice_equal(change->key, change->value) ? STORE_INVALID : STORE_OK;
    default:
        return STORE_OK;
    }
}

/* ---- Planning ---- */

enum store_status plan_entry(struct keyspace *ks, struct db *db, const struct entry_spec *spec,
                             enum arena_tier tier, struct plan *plan)
{
    if (!db_prepare(ks, db, spec->deadline))
        return STORE_FULL;
    struct entry *entry = entry_create(ks, spec, tier);
    if (!entry && tier == TIER_GROWTH) {
        /* Only growth is refused at the limit, so counters and flags can still be overwritten. */
        const struct entry *old = db_find(ks, db, spec->key);
        if (old && entry_spec_size(spec) <= arena_usable(entry_size(old)))
            entry = entry_create(ks, spec, TIER_REPLACEMENT);
    }
    if (!entry)
        return STORE_FULL;
    plan->action = PLAN_LINK;
    plan->fresh = entry;
    return STORE_OK;
}

static enum store_status plan_string(struct keyspace *ks, struct db *db,
                                     const struct change *change, struct plan *plan)
{
    struct entry_spec spec = {change->key, ENCODING_BYTES, change->deadline, change->value.len};
    enum store_status status = plan_entry(ks, db, &spec, TIER_GROWTH, plan);
    if (status == STORE_OK)
        slice_copy(entry_value_bytes(plan->fresh), change->value);
    return status;
}

void plan_write_patch(char *bytes, size_t old_len, const struct change *change)
{
    if (change->number > old_len)
        memset(bytes + old_len, 0, change->number - old_len);
    slice_copy(bytes + change->number, change->value);
}

static enum store_status plan_patch(struct keyspace *ks, struct db *db, const struct change *change,
                                    struct plan *plan)
{
    const struct entry *target = plan->target;
    if (entry_encoding(target) != ENCODING_BYTES)
        return STORE_INVALID;
    struct slice old = entry_value(target);
    size_t new_len = max_u64(old.len, change->number + change->value.len);

    /* Size classes grow geometrically, so appending copies each byte only a few times in all. */
    size_t size = entry_size(target);
    if (change->number >= old.len && size + (new_len - old.len) <= arena_usable(size)) {
        plan->action = PLAN_EXTEND;
        return STORE_OK;
    }

    struct entry_spec spec = {change->key, ENCODING_BYTES, entry_deadline(target), new_len};
    enum store_status status = plan_entry(ks, db, &spec, TIER_GROWTH, plan);
    if (status == STORE_OK) {
        char *bytes = entry_value_bytes(plan->fresh);
        slice_copy(bytes, old);
        plan_write_patch(bytes, old.len, change);
    }
    return status;
}

/* A new entry with the target's value. For a nested dict that is only the link to it. */
static enum store_status plan_twin(struct keyspace *ks, struct db *db, struct slice key,
                                   int64_t deadline, enum arena_tier tier, struct plan *plan)
{
    struct slice value = entry_value(plan->target);
    struct entry_spec spec = {key, entry_encoding(plan->target), deadline, value.len};
    enum store_status status = plan_entry(ks, db, &spec, tier, plan);
    if (status == STORE_OK)
        slice_copy(entry_value_bytes(plan->fresh), value);
    return status;
}

static enum store_status plan_move(struct keyspace *ks, struct db *db, struct slice key,
                                   int64_t deadline, struct plan *plan)
{
    enum store_status status = plan_twin(ks, db, key, deadline, TIER_REPLACEMENT, plan);
    if (status == STORE_OK)
        plan->action = PLAN_MOVE;
    return status;
}

static enum store_status plan_deadline(struct keyspace *ks, struct db *db,
                                       const struct change *change, struct plan *plan)
{
    if (!entry_expiry(plan->target)) {
        return change->deadline == NO_DEADLINE
                   ? STORE_OK
                   : plan_move(ks, db, change->key, change->deadline, plan);
    }
    if (!db_prepare(ks, db, change->deadline))
        return STORE_FULL;
    plan->action = PLAN_DEADLINE;
    return STORE_OK;
}

static enum store_status plan_flush(struct keyspace *ks, struct plan *plan)
{
    plan->empty = db_create(ks, TIER_RELIEF);
    if (!plan->empty)
        return STORE_FULL;
    plan->action = PLAN_FLUSH;
    return STORE_OK;
}

static enum store_status plan_on_target(struct keyspace *ks, struct db *db,
                                        const struct change *change, struct plan *plan)
{
    int64_t deadline = entry_deadline(plan->target);
    switch (change->kind) {
    case CHANGE_DELETE:
        plan->action = PLAN_UNLINK;
        return STORE_OK;
    case CHANGE_PATCH:
        return plan_patch(ks, db, change, plan);
    case CHANGE_DEADLINE:
        return plan_deadline(ks, db, change, plan);
    case CHANGE_RENAME:
        return plan_move(ks, db, change->value, deadline, plan);
    case CHANGE_COPY:
        return entry_is_nested(plan->target)
                   ? plan_copy_collection(ks, db, change->value, plan)
                   : plan_twin(ks, db, change->value, deadline, TIER_GROWTH, plan);
    case CHANGE_HASH_PUT:
    case CHANGE_SET_ADD:
        return plan_put_items(ks, db, change, plan);
    case CHANGE_REMOVE:
        return plan_remove_items(ks, db, change, plan);
    default:
        return STORE_INVALID;
    }
}

enum store_status plan_change(struct keyspace *ks, struct db *db, const struct change *change,
                              struct plan *plan)
{
    *plan = (struct plan){.action = PLAN_NOTHING};
    enum store_status status = check(change);
    if (status != STORE_OK)
        return status;

    switch (change->kind) {
    case CHANGE_STRING:
        return plan_string(ks, db, change, plan);
    case CHANGE_NEW_HASH:
    case CHANGE_NEW_SET:
        return plan_new_collection(ks, db, change, plan);
    case CHANGE_FLUSH:
        return plan_flush(ks, plan);
    default:
        plan->target = db_find(ks, db, change->key);
        if (!plan->target)
            return change->kind == CHANGE_DELETE ? STORE_OK : STORE_INVALID;
        return plan_on_target(ks, db, change, plan);
    }
}

void plan_cancel(struct keyspace *ks, struct plan *plan)
{
    switch (plan->action) {
    case PLAN_LINK:
        if (entry_is_nested(plan->fresh))
            collection_free_unseen(ks, entry_collection(ks, plan->fresh));
        entry_free(ks, plan->fresh);
        break;
    case PLAN_MOVE:
        entry_free(ks, plan->fresh);
        break;
    case PLAN_PUT_ITEMS:
        for (struct entry *item = plan->fresh, *next; item; item = next) {
            next = plan_next_item(item);
            entry_free(ks, item);
        }
        break;
    case PLAN_FLUSH:
        arena_free(ks->arena, plan->empty, sizeof(*plan->empty));
        break;
    default:
        break;
    }
    plan->action = PLAN_NOTHING;
}
