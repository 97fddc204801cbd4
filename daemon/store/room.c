/* Finding room for a write that did not fit. */
#include "daemon/store/capture.h"
#include "daemon/store/store.h"

enum {
    FIRST_WORK = 256,
    MAX_DOUBLINGS = 16,
    EVICT_BYTES_PER_WORK = 64,
    MAX_EVICTION_DIVISOR = 64,
    MARGIN_DIVISOR = 16, /* what is evicted frees holes, of which a large write can use few */
    DEFRAG_WORK_PER_PART = 4,
    SLAB_ALLOWANCE = 128 << 10,
};

/* ---- How much is missing ---- */

static void add_need(struct shortage *need, size_t payload)
{
    need->bytes += arena_usable(sizeof(struct entry) + payload) + sizeof(uint64_t);
    need->parts++;
}

void room_note_shortage(struct keyspace *ks, const struct change *changes, size_t count,
                        const struct entry *target)
{
    struct shortage need = {.target = target};
    for (const struct change *change = changes; change < changes + count; change++) {
        add_need(&need, change->key.len + change->value.len);
        bool pairs = change->kind == CHANGE_NEW_HASH || change->kind == CHANGE_HASH_PUT;
        for (size_t i = 0; change->kind != CHANGE_REMOVE && i + pairs < change->item_count;
             i += 1U + pairs)
            add_need(&need, change->items[i].len + (pairs ? change->items[i + 1].len : 0));

        if (change->kind == CHANGE_COPY && target && entry_is_nested(target)) {
            const struct collection *source = entry_collection(ks, target);
            need.bytes += collection_memory(ks, source);
            need.parts += dict_size(&source->dict);
        }
    }
    /* A change that rewrites its target needs more than it carries. */
    need.bytes = max_u64(need.bytes, ks->shortage.bytes);
    ks->shortage = need;
}

/* So that a write that is going to be refused does not empty the cache first. */
static bool could_ever_fit(struct keyspace *ks, const struct shortage *shortage)
{
    uint64_t staying = ks->db->lasting_bytes;
    if (shortage->target) {
        struct value target = entry_to_value(shortage->target);
        uint64_t bytes = value_memory(ks, &target);
        staying = target.deadline == NO_DEADLINE ? max_u64(staying, bytes) : staying + bytes;
    }
    return staying + shortage->bytes <= arena_ceiling(ks->arena, TIER_GROWTH);
}

/* ---- Remedies, the cheapest first ---- */

/* Room is taken by what a capture has yet to write, or by a load that may yet fail. */
static bool is_room_on_loan(const struct keyspace *ks)
{
    return capture_orphan_bytes(ks) > 0 || ks->loading;
}

static enum store_status free_something(struct keyspace *ks, uint64_t work, bool can_wait)
{
    /* A copy, since deleting a key is a change too. */
    struct shortage shortage = ks->shortage;
    if (upkeep_collect(ks, work) || expire_some(ks))
        return STORE_OK;
    if (is_room_on_loan(ks)) {
        ks->writers_waiting = true;
        return STORE_BUSY;
    }

    /* Work in proportion to the write, or trying it again would cost more than the whole pass. */
    uint64_t ceiling = arena_ceiling(ks->arena, TIER_GROWTH);
    uint64_t needed = arena_usage(ks->arena).allocated + shortage.bytes;
    if (needed <= ceiling && defrag_under_pressure(ks, shortage.parts * DEFRAG_WORK_PER_PART))
        return can_wait && ks->defrag.running ? STORE_BUSY : STORE_OK;

    if (!could_ever_fit(ks, &shortage))
        return STORE_FULL;
    uint64_t at_least = min_u64(work * EVICT_BYTES_PER_WORK, ceiling / MAX_EVICTION_DIVISOR) +
                        shortage.bytes / MARGIN_DIVISOR;
    return evict_bytes(ks, max_u64(needed - min_u64(needed, ceiling), at_least), shortage.target);
}

static enum store_status make_room(struct keyspace *ks, bool can_wait)
{
    /* Each retry costs as much as the write, so the effort between two of them doubles. */
    uint64_t work = (uint64_t)FIRST_WORK << min_u64(ks->room_attempts, MAX_DOUBLINGS);
    enum store_status status = free_something(ks, work, can_wait);
    if (status == STORE_OK)
        upkeep_collect(ks, work);
    ks->room_attempts = status == STORE_OK ? ks->room_attempts + 1 : 0;
    ks->shortage = (struct shortage){0};
    return status;
}

enum store_status keyspace_make_room(struct keyspace *ks)
{
    return make_room(ks, true);
}

enum store_status keyspace_make_room_now(struct keyspace *ks)
{
    return make_room(ks, false);
}

bool keyspace_room_is_coming(struct keyspace *ks, uint64_t bytes)
{
    /* Entries are larger than their requests, and each size may have to open a slab. */
    uint64_t needed = arena_usage(ks->arena).committed + 2 * bytes + SLAB_ALLOWANCE;
    if (needed <= arena_ceiling(ks->arena, TIER_GROWTH))
        return false;

    /* A key that is evicted during a capture stays until it has been written. */
    if (is_room_on_loan(ks) || (ks->capture && ks->eviction != EVICTION_NONE)) {
        ks->writers_waiting = true;
        return true;
    }
    return defrag_under_pressure(ks, 0);
}

bool keyspace_writers_are_waiting(const struct keyspace *ks)
{
    return ks->writers_waiting || capture_is_behind(ks);
}
