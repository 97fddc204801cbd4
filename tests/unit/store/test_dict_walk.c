/* Iterators, scans, sweeps and samples. */
#include "tests/unit/store/heap_dict.h"

enum {
    KEYS = 600 /* so many that adding them leaves a rehash under way */
};

struct tally {
    unsigned seen[KEYS];
};

static void count_visit(void *ctx, struct dict_node *node)
{
    struct tally *tally = ctx;
    if (key_of(node) < KEYS)
        tally->seen[key_of(node)]++;
}

static void plain_iterator_sees_each_key_once(void **state)
{
    struct heap_dict *h = *state;
    heap_dict_add(h, 0, KEYS);
    assert_true(dict_is_rehashing(&h->dict));

    struct tally tally = {0};
    struct dict_iterator it;
    dict_iterate(&it, &h->type, &h->dict);
    for (struct dict_node *node; (node = dict_next(&it));)
        count_visit(&tally, node);
    assert_true(dict_iterate_end(&it));
    for (uint32_t key = 0; key < KEYS; key++)
        assert_int_equal(tally.seen[key], 1);
}

static void plain_iterator_catches_misuse(void **state)
{
    struct heap_dict *h = *state;
    heap_dict_add(h, 0, KEYS);
    struct dict_iterator it;
    dict_iterate(&it, &h->type, &h->dict);
    heap_dict_find(h, 0);
    assert_false(dict_iterate_end(&it));

    heap_dict_finish_rehash(h);
    dict_iterate(&it, &h->type, &h->dict);
    heap_dict_delete(h, 0, 1);
    heap_dict_add(h, 0, 1);
    assert_false(dict_iterate_end(&it));
}

static void safe_iterator_allows_any_change(void **state)
{
    struct heap_dict *h = *state;
    heap_dict_add(h, 0, KEYS);
    uint64_t rehash_index = h->dict.rehash_index;
    struct tally tally = {0};
    uint32_t added = KEYS;

    struct dict_iterator it;
    dict_iterate_safely(&it, &h->type, &h->dict);
    for (struct dict_node *node; (node = dict_next(&it));) {
        uint32_t key = key_of(node);
        if (key >= KEYS)
            continue;
        count_visit(&tally, node);
        heap_dict_delete(h, key, 1);
        heap_dict_add(h, added++, 1);

        /* The node that the iterator would go to next is the dangerous one. */
        uint32_t next = it.upcoming ? key_of(it.upcoming) : KEYS;
        if (next < KEYS && next % 2 == 0) {
            tally.seen[next]++;
            heap_dict_delete(h, next, 1);
        } else if (next < KEYS) {
            dict_replace(&h->type, &h->dict, heap_dict_node(h, next, 1), NULL);
        }
    }
    assert_int_equal(h->dict.rehash_index, rehash_index);
    assert_true(dict_iterate_end(&it));

    for (uint32_t key = 0; key < KEYS; key++)
        assert_int_equal(tally.seen[key], 1);
    heap_dict_finish_rehash(h);
}

/* A walk in steps, by either method. */
struct walk {
    bool by_sweep;
    uint64_t cursor;
    struct dict_sweep sweep;
    struct tally tally;
};

static bool walk_on(struct heap_dict *h, struct walk *walk)
{
    if (walk->by_sweep)
        return dict_sweep(&h->type, &h->dict, &walk->sweep, 3, count_visit, &walk->tally);
    walk->cursor = dict_scan(&h->type, &h->dict, walk->cursor, count_visit, &walk->tally);
    return walk->cursor != 0;
}

static void walks_see_a_still_dict_exactly_once(void **state)
{
    struct heap_dict *h = *state;
    heap_dict_add(h, 0, KEYS);
    for (unsigned by_sweep = 0; by_sweep < 2; by_sweep++) {
        struct walk walk = {.by_sweep = by_sweep};
        while (walk_on(h, &walk))
            continue;
        for (uint32_t key = 0; key < KEYS; key++)
            assert_int_equal(walk.tally.seen[key], 1);
    }
}

static void walks_survive_growth(void **state)
{
    struct heap_dict *h = *state;
    for (uint64_t seed = 0; seed < 40; seed++) {
        struct rng rng = {seed};
        struct walk walk = {.by_sweep = seed % 2};
        heap_dict_add(h, 0, 100);
        for (uint32_t next = KEYS; walk_on(h, &walk);) {
            uint32_t count = next < 8000 ? (uint32_t)rng_below(&rng, 60) : 0;
            heap_dict_add(h, next, count);
            next += count;
        }
        assert_true(dict_slots(&h->dict) >= 1024);
        for (uint32_t key = 0; key < 100; key++)
            assert_true(walk.tally.seen[key] > 0);
        dict_release(&h->type, &h->dict);
    }
}

static void walk_through_shrink(struct heap_dict *h, uint64_t factor, uint64_t seed)
{
    enum {
        SMALL = 16,
        SURVIVORS = 200 /* crowded, so that a skipped bucket is sure to be noticed */
    };
    struct rng rng = {seed};
    struct walk walk = {.by_sweep = seed % 4 == 0};
    heap_dict_add(h, 0, SURVIVORS);
    heap_dict_finish_rehash(h);
    assert_int_equal(dict_resize(&h->type, &h->dict, SMALL * factor), 0);
    heap_dict_finish_rehash(h);

    bool more = true;
    for (uint64_t steps = rng_below(&rng, SMALL * factor / 4); steps > 0 && more; steps--)
        more = walk_on(h, &walk);
    assert_int_equal(dict_resize(&h->type, &h->dict, SMALL), 0);
    for (; more; more = walk_on(h, &walk))
        dict_rehash(&h->type, &h->dict, rng_below(&rng, seed % 3 * 20));

    for (uint32_t key = 0; key < SURVIVORS; key++)
        assert_true(walk.tally.seen[key] > 0);
    dict_release(&h->type, &h->dict);
}

static void walks_survive_shrinking_4_to_1024_fold(void **state)
{
    for (uint64_t factor = 4; factor <= 1024; factor *= 2) {
        for (uint64_t seed = 0; seed < 40; seed++)
            walk_through_shrink(*state, factor, seed);
    }
}

static void random_picks_are_fair(void **state)
{
    enum {
        EACH = 400
    };
    struct heap_dict *h = *state;
    struct rng rng = {1};
    assert_null(dict_random(&h->type, &h->dict, &rng));
    heap_dict_add(h, 0, KEYS);

    struct tally tally = {0};
    for (unsigned i = 0; i < EACH * KEYS; i++)
        count_visit(&tally, dict_random(&h->type, &h->dict, &rng));
    for (uint32_t key = 0; key < KEYS; key++)
        assert_in_range(tally.seen[key], EACH * 2 / 3, EACH * 4 / 3);
}

static void samples_are_distinct_and_reach_every_key(void **state)
{
    struct heap_dict *h = *state;
    struct rng rng = {1};
    struct dict_node *nodes[20];
    assert_int_equal(dict_sample(&h->type, &h->dict, &rng, nodes, 20), 0);
    heap_dict_add(h, 0, KEYS);

    struct tally tally = {0};
    for (unsigned round = 0; round < 1000; round++) {
        assert_int_equal(dict_sample(&h->type, &h->dict, &rng, nodes, 20), 20);
        for (size_t i = 0; i < 20; i++) {
            count_visit(&tally, nodes[i]);
            for (size_t j = 0; j < i; j++)
                assert_ptr_not_equal(nodes[i], nodes[j]);
        }
    }
    for (uint32_t key = 0; key < KEYS; key++)
        assert_true(tally.seen[key] > 0);
}

static void the_last_key_of_a_huge_table_is_found(void **state)
{
    struct heap_dict *h = *state;
    struct rng rng = {1};
    assert_int_equal(dict_expand(&h->type, &h->dict, 1 << 18), 0);
    heap_dict_add(h, 7, 1);
    struct dict_node *nodes[4];
    assert_int_equal(dict_sample(&h->type, &h->dict, &rng, nodes, 4), 1);
    assert_int_equal(key_of(nodes[0]), 7);
}

static void histogram_accounts_for_all_slots_and_keys(void **state)
{
    struct heap_dict *h = *state;
    heap_dict_add(h, 0, KEYS);
    heap_dict_finish_rehash(h);
    uint64_t bins[16];
    dict_chain_lengths(&h->type, &h->dict, UINT64_MAX, bins, ARRAY_LEN(bins));
    uint64_t slots = 0;
    uint64_t keys = 0;
    for (size_t length = 0; length < ARRAY_LEN(bins); length++) {
        slots += bins[length];
        keys += length * bins[length];
    }
    assert_int_equal(slots, 1024);
    assert_int_equal(keys, KEYS);

    dict_chain_lengths(&h->type, &h->dict, 100, bins, 2);
    assert_int_equal(bins[0] + bins[1], 100);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        heap_dict_test(plain_iterator_sees_each_key_once),
        heap_dict_test(plain_iterator_catches_misuse),
        heap_dict_test(safe_iterator_allows_any_change),
        heap_dict_test(walks_see_a_still_dict_exactly_once),
        heap_dict_test(walks_survive_growth),
        heap_dict_test(walks_survive_shrinking_4_to_1024_fold),
        heap_dict_test(random_picks_are_fair),
        heap_dict_test(samples_are_distinct_and_reach_every_key),
        heap_dict_test(the_last_key_of_a_huge_table_is_found),
        heap_dict_test(histogram_accounts_for_all_slots_and_keys),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
