/* Background work: the chores take turns, a few microseconds each, until the budget is spent. */
#include "daemon/store/store.h"

enum {
    REHASH_BATCH = 100,
    IDLE_BYTES_KEPT = 8 << 20,
};

#define TRIM_DELAY_NS (250 * NS_PER_MS)

bool upkeep_resize(const struct dict_type *type, struct dict *dict)
{
    dict_rehash(type, dict, REHASH_BATCH);
    dict_shrink(type, dict);
    return dict_is_rehashing(dict);
}

static int64_t resize_chore(struct keyspace *ks, int64_t now)
{
    (void)now;
    struct db *db = ks->db;
    bool worked = dict_is_rehashing(&db->keys) || dict_is_rehashing(&db->deadlines);
    worked |= upkeep_resize(&ks->key_type, &db->keys);
    worked |= upkeep_resize(&ks->deadline_type, &db->deadlines);
    return worked ? DUE_NOW : DUE_NEVER;
}

static int64_t reclaim_chore(struct keyspace *ks, int64_t now)
{
    if (!reclaim_is_pending(&ks->reclaimer))
        return DUE_NEVER;
    int64_t due = reclaim_step(&ks->reclaimer, now);
    /* Each cached allocation could be keeping a slab of its own alive. */
    if (!reclaim_is_pending(&ks->reclaimer))
        arena_flush(ks->arena);
    return due;
}

/* A few free pages are kept for a while, since a busy daemon soon needs them again. */
static int64_t trim_chore(struct keyspace *ks, int64_t now)
{
    struct arena_usage usage = arena_usage(ks->arena);
    uint64_t idle = usage.resident - usage.committed;
    if (idle == 0) {
        ks->trim_at = DUE_NEVER;
        return DUE_NEVER;
    }
    ks->trim_at = due_first(ks->trim_at, now + TRIM_DELAY_NS);
    if (idle <= IDLE_BYTES_KEPT && now < ks->trim_at)
        return ks->trim_at;
    arena_trim(ks->arena);
    return DUE_NOW;
}

int64_t keyspace_step(struct keyspace *ks, int64_t budget_ns)
{
    /* One that did anything answers DUE_NOW, so all get to see what it left for them. */
    static int64_t (*const chores[])(struct keyspace *, int64_t) = {
        resize_chore,  collection_chore, expire_chore, evict_chore,
        capture_chore, reclaim_chore,    defrag_chore, trim_chore,
    };
    int64_t now = clock_monotonic_ns(ks->clock);
    int64_t until = now + budget_ns;
    keyspace_tick(ks);
    do {
        int64_t due = DUE_NEVER;
        for (size_t i = 0; i < ARRAY_LEN(chores); i++)
            due = due_first(due, chores[i](ks, now));
        if (due > now)
            return due;
        now = clock_monotonic_ns(ks->clock);
    } while (now < until);
    return DUE_NOW;
}

bool upkeep_collect(struct keyspace *ks, uint64_t work)
{
    if (!reclaim_is_pending(&ks->reclaimer))
        return false;
    reclaim_dismantle(&ks->reclaimer, work);
    reclaim_drain(&ks->reclaimer);
    return true;
}
