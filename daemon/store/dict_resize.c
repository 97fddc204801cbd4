/* When a dict changes its table, and how elements move without a reader ever missing one. */
#include "daemon/store/dict_internal.h"

#include <errno.h>

enum {
    EMPTY_VISITS_PER_BUCKET = 10,
    REHASH_BATCH = 100,
    MAX_SLOTS_LOG2 = 48,
};

static bool resize_enabled(const struct dict_type *type)
{
    return !type->resize_enabled || *type->resize_enabled;
}

static uint64_t table_word(const struct dict_type *type, const void *buckets, uint64_t slots)
{
    return (uint64_t)__builtin_ctzll(slots) << TABLE_SIZE_SHIFT | ((uintptr_t)buckets - type->base);
}

static void release_table(const struct dict_type *type, struct table table)
{
    type->release_table(type->ctx, (void *)table.buckets, table.slots * sizeof(dict_link));
}

static int resize(const struct dict_type *type, struct dict *dict, uint64_t slots,
                  enum table_need if_larger)
{
    if (dict_is_rehashing(dict))
        return -EBUSY;
    if (slots > UINT64_C(1) << MAX_SLOTS_LOG2)
        return -ENOMEM;
    slots = slots <= DICT_MIN_SLOTS ? DICT_MIN_SLOTS : power_of_two_at_least(slots);

    uint64_t current = table_slots(dict, 0);
    if (slots == current)
        return 0;
    enum table_need need = current > 0 && slots > current ? if_larger : TABLE_NEEDED;
    void *buckets = type->alloc_table(type->ctx, slots * sizeof(dict_link), need);
    if (!buckets)
        return -ENOMEM;
    link_set(&dict->pair.tables[current > 0], table_word(type, buckets, slots));
    return 0;
}

int dict_resize(const struct dict_type *type, struct dict *dict, uint64_t slots)
{
    return resize(type, dict, slots, TABLE_WANTED);
}

int dict_expand(const struct dict_type *type, struct dict *dict, uint64_t slots)
{
    return slots <= table_slots(dict, 0) ? 0 : dict_resize(type, dict, slots);
}

void dict_grow_if_due(const struct dict_type *type, struct dict *dict)
{
    uint64_t entries = dict->used[0];
    uint64_t slots = table_slots(dict, 0);
    if (entries < slots || dict_is_rehashing(dict))
        return;
    /* If there is no memory for either, the chains just get longer. */
    bool forced = entries > slots * DICT_FORCE_RATIO;
    if ((forced || resize_enabled(type)) && dict_resize(type, dict, entries * 2) < 0 && forced)
        resize(type, dict, slots * 2, TABLE_OVERDUE);
}

bool dict_is_sparse(const struct dict *dict)
{
    uint64_t slots = table_slots(dict, 0);
    return !dict_is_rehashing(dict) && slots > DICT_MIN_SLOTS &&
           dict->used[0] * DICT_SHRINK_RATIO < slots;
}

bool dict_shrink(const struct dict_type *type, struct dict *dict)
{
    return dict_is_sparse(dict) && resize_enabled(type) &&
           dict_resize(type, dict, dict->used[0]) == 0;
}

void dict_drop_first_table(const struct dict_type *type, struct dict *dict)
{
    struct table dropped = table_of(type, dict, 0);

    /* In this order, a reader that finds the second word cleared also finds the first changed. */
    link_set(&dict->pair.tables[0], link_get(&dict->pair.tables[1]));
    link_set(&dict->pair.tables[1], 0);

    dict->used[0] = dict->used[1];
    dict->used[1] = 0;
    dict->rehash_index = 0;
    dict->generation++;
    release_table(type, dropped);
}

/*
 * Moving a node rewrites its link, which would strand a reader on it short of the rest of the
 * chain. So the last node goes first, and it joins the new table before it leaves the old.
 */
static void move_chain(const struct dict_type *type, struct dict *dict, dict_link *bucket)
{
    struct table target = table_of(type, dict, 1);
    while (link_get(bucket) != 0) {
        dict_link *link = bucket;
        struct dict_node *last = link_follow(type, link);
        while (link_get(&last->next) != 0) {
            link = &last->next;
            last = link_follow(type, link);
        }
        table_push(type, target, last, type->hash(type->ctx, type->key(last)));
        link_set(link, 0);
        dict->used[0]--;
        dict->used[1]++;
    }
}

bool dict_rehash(const struct dict_type *type, struct dict *dict, uint64_t buckets)
{
    if (!dict_is_rehashing(dict) || dict->safe_iterators)
        return dict_is_rehashing(dict);

    struct table source = table_of(type, dict, 0);
    uint64_t empty_visits =
        buckets > source.slots ? source.slots : buckets * EMPTY_VISITS_PER_BUCKET;
    while (buckets > 0 && empty_visits > 0 && dict->used[0] > 0) {
        table_prefetch_ahead(type, source, dict->rehash_index);
        dict_link *bucket = &source.buckets[dict->rehash_index++];
        if (link_get(bucket) == 0) {
            empty_visits--;
        } else {
            move_chain(type, dict, bucket);
            buckets--;
        }
    }

    if (dict->used[0] == 0)
        dict_drop_first_table(type, dict);
    return dict_is_rehashing(dict);
}

void dict_rehash_for_operation(const struct dict_type *type, struct dict *dict)
{
    /*
     * A dict cannot grow during a rehash. If inserts overfill the small table of a steep shrink,
     * it hurries, or they would pile up in a few chains.
     */
    uint64_t target_slots = table_mask(link_get(&dict->pair.tables[1])) + 1;
    bool swamped = target_slots < table_slots(dict, 0) && dict->used[1] > 2 * target_slots;
    dict_rehash(type, dict, swamped ? REHASH_BATCH * (dict->used[1] / target_slots) : 1);
}

bool dict_rehash_until(const struct dict_type *type, struct dict *dict, const struct clock *clock,
                       int64_t until)
{
    while (dict_rehash(type, dict, REHASH_BATCH)) {
        if (clock_monotonic_ns(clock) >= until)
            return true;
    }
    return false;
}

void *dict_sole_table(const struct dict_type *type, const struct dict *dict, size_t *bytes)
{
    struct table table = table_of(type, dict, 0);
    *bytes = table.slots * sizeof(dict_link);
    return table.slots == 0 || dict_is_rehashing(dict) ? NULL : (void *)table.buckets;
}

void dict_move_table(const struct dict_type *type, struct dict *dict, void *memory)
{
    struct table old = table_of(type, dict, 0);
    memcpy(memory, (void *)old.buckets, old.slots * sizeof(dict_link));
    link_set(&dict->pair.tables[0], table_word(type, memory, old.slots));
    release_table(type, old);
}
