/* Background work, and finding room when a write does not fit. */
#include "daemon/store/store.h"

enum {
    REHASH_BATCH = 100,
    IDLE_BYTES_KEPT = 8 << 20,
    SLAB_ALLOWANCE = 128 << 10,
    ROOM_WORK = 256,
    MAX_ROOM_DOUBLINGS = 16,
    EVICT_BYTES_PER_WORK = 64,
    MAX_EVICTION_DIVISOR = 64,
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

/* The cheapest remedy first. */
static enum store_status free_something(struct keyspace *ks, uint64_t work)
{
    uint64_t ceiling = arena_ceiling(ks->arena, TIER_GROWTH);
    if (ks->wanted > ceiling)
        return STORE_FULL;
    if (upkeep_collect(ks, work) || expire_some(ks))
        return STORE_OK;
    if (capture_orphan_bytes(ks) > 0 || ks->loading)
        return STORE_BUSY;

    uint64_t needed = arena_usage(ks->arena).allocated + ks->wanted;
    if (needed <= ceiling && defrag_under_pressure(ks))
        return STORE_BUSY;
    uint64_t shortfall = needed > ceiling ? needed - ceiling : 0;
    uint64_t at_least = min_u64(work * EVICT_BYTES_PER_WORK, ceiling / MAX_EVICTION_DIVISOR);
    return evict_bytes(ks, max_u64(shortfall, at_least));
}

enum store_status keyspace_make_room(struct keyspace *ks)
{
    /* Each retry costs as much as the write, so the effort between two of them doubles. */
    uint64_t work = (uint64_t)ROOM_WORK << min_u64(ks->room_attempts, MAX_ROOM_DOUBLINGS);
    enum store_status status = free_something(ks, work);
    if (status == STORE_OK)
        upkeep_collect(ks, work);
    ks->room_attempts = status == STORE_OK ? ks->room_attempts + 1 : 0;
    return status;
}

enum store_status keyspace_make_room_now(struct keyspace *ks)
{
    enum store_status status = keyspace_make_room(ks);
    if (status != STORE_BUSY || ks->loading || !defrag_under_pressure(ks))
        return status;
    upkeep_collect(ks, ROOM_WORK);
    defrag_chore(ks, 0);
    return STORE_OK;
}

bool keyspace_room_is_coming(const struct keyspace *ks, uint64_t bytes)
{
    /* Entries are larger than their requests, and each size may have to open a slab. */
    uint64_t needed = arena_usage(ks->arena).committed + 2 * bytes + SLAB_ALLOWANCE;
    if (needed <= arena_ceiling(ks->arena, TIER_GROWTH))
        return false;
    /* A key that is evicted during a capture stays until it has been written. */
    return ks->loading || capture_orphan_bytes(ks) > 0 ||
           (ks->capture && ks->eviction != EVICTION_NONE);
}
