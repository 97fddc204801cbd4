/* A dict's elements and its resizing rules. */
#include <errno.h>

#include "tests/support/virtual_clock.h"
#include "tests/unit/store/heap_dict.h"

enum {
    MODEL_KEYS = 3000
};

/* The model is each key's value, with 0 for absent. */
static void random_operation(struct heap_dict *h, struct rng *rng, uint32_t *model, bool filling)
{
    uint32_t key = (uint32_t)rng_below(rng, MODEL_KEYS);
    uint32_t value = 1 + (uint32_t)rng_below(rng, 1000);
    uint64_t choice =
        rng_below(rng, 100) < (filling ? 90U : 2U) ? rng_below(rng, 3) : 3 + rng_below(rng, 2);
    struct dict_node *node = choice < 3 ? heap_dict_node(h, key, value) : NULL;
    switch (choice) {
    case 0:
        assert_int_equal(dict_add(&h->type, &h->dict, node), model[key] ? -EEXIST : 0);
        break;
    case 1:
        assert_int_equal(dict_add_or_find(&h->type, &h->dict, node) == node, !model[key]);
        break;
    case 2:
        assert_int_equal(dict_replace(&h->type, &h->dict, node, NULL), 0);
        model[key] = 0;
        break;
    case 3:
        assert_int_equal(dict_delete(&h->type, &h->dict, number_key(&key)), model[key] != 0);
        break;
    default:
        node = dict_unlink(&h->type, &h->dict, number_key(&key));
        assert_int_equal(node != NULL, model[key] != 0);
    }
    if (node && model[key])
        h->type.release(h, node);
    if (choice >= 3 || !model[key])
        model[key] = choice < 3 ? value : 0;
}

static void check_against(struct heap_dict *h, const uint32_t *model)
{
    uint64_t size = 0;
    for (uint32_t key = 0; key < MODEL_KEYS; key++) {
        const struct numbered *found = heap_dict_find(h, key);
        assert_int_equal(found ? found->value : 0, model[key]);
        size += model[key] != 0;
    }
    assert_int_equal(dict_size(&h->dict), size);
}

static void agrees_with_a_model(void **state)
{
    struct heap_dict *h = *state;
    uint32_t model[MODEL_KEYS] = {0};
    struct rng rng = {1};
    unsigned shrinks = 0;
    for (unsigned phase = 0; phase < 24; phase++) {
        for (unsigned i = 0; i < 16000; i++) {
            random_operation(h, &rng, model, phase % 2 == 0);
            if (rng_below(&rng, 500) == 0)
                h->resize_enabled = rng_below(&rng, 3) != 0;
            if (rng_below(&rng, 50) == 0)
                shrinks += dict_shrink(&h->type, &h->dict);
            if (rng_below(&rng, 2000) == 0)
                check_against(h, model);
        }
    }
    check_against(h, model);
    assert_true(shrinks >= 10);
}

static void grows_from_no_table_to_twice_the_entries(void **state)
{
    struct heap_dict *h = *state;
    assert_int_equal(dict_slots(&h->dict), 0);
    assert_null(heap_dict_find(h, 0));
    heap_dict_add(h, 0, 4);
    assert_int_equal(dict_slots(&h->dict), 4);
    heap_dict_add(h, 4, 1);
    assert_int_equal(dict_slots(&h->dict), 4 + 8);
    assert_int_equal(h->dict.used[1], 1);

    /* Lookups alone finish the rehash. */
    for (uint32_t key = 0; key < 5; key++)
        assert_non_null(heap_dict_find(h, key));
    assert_int_equal(dict_slots(&h->dict), 8);
}

static void is_forced_to_grow_past_five_per_slot(void **state)
{
    struct heap_dict *h = *state;
    h->resize_enabled = false;
    heap_dict_add(h, 0, 21);
    assert_int_equal(dict_slots(&h->dict), 4);
    heap_dict_add(h, 21, 1);
    assert_int_equal(dict_slots(&h->dict), 4 + 64);
}

static void shrinks_below_a_tenth_unless_disabled(void **state)
{
    struct heap_dict *h = *state;
    heap_dict_add(h, 0, 1000);
    heap_dict_finish_rehash(h);
    heap_dict_delete(h, 103, 897);
    assert_false(dict_shrink(&h->type, &h->dict));

    heap_dict_delete(h, 102, 1);
    h->resize_enabled = false;
    assert_false(dict_shrink(&h->type, &h->dict));
    h->resize_enabled = true;
    assert_true(dict_shrink(&h->type, &h->dict));
    assert_int_equal(dict_slots(&h->dict), 1024 + 128);
}

static void works_on_with_long_chains_when_no_table_fits(void **state)
{
    struct heap_dict *h = *state;
    h->refuse_tables = true;
    struct dict_node *node = heap_dict_node(h, 0, 0);
    assert_int_equal(dict_add(&h->type, &h->dict, node), -ENOMEM);
    assert_null(dict_add_or_find(&h->type, &h->dict, node));
    h->refuse_tables = false;
    assert_int_equal(dict_add(&h->type, &h->dict, node), 0);

    h->refuse_tables = true;
    heap_dict_add(h, 1, 199);
    assert_int_equal(dict_slots(&h->dict), 4);
    h->refuse_tables = false;
    heap_dict_add(h, 200, 1);
    assert_int_equal(dict_slots(&h->dict), 4 + 512);
    heap_dict_delete(h, 0, 201);
}

static void expands_but_not_during_a_rehash(void **state)
{
    struct heap_dict *h = *state;
    heap_dict_add(h, 0, 3);
    assert_int_equal(dict_expand(&h->type, &h->dict, UINT64_MAX), -ENOMEM);
    assert_int_equal(dict_expand(&h->type, &h->dict, 100), 0);
    assert_int_equal(dict_expand(&h->type, &h->dict, 1000), -EBUSY);
    heap_dict_finish_rehash(h);
    assert_int_equal(dict_expand(&h->type, &h->dict, 10), 0);
    assert_int_equal(dict_slots(&h->dict), 128);
}

static void start_steep_shrink(struct heap_dict *h)
{
    assert_int_equal(dict_expand(&h->type, &h->dict, 1 << 20), 0);
    heap_dict_add(h, 0, 3);
    assert_true(dict_shrink(&h->type, &h->dict));
}

static void rehash_steps_are_bounded(void **state)
{
    struct heap_dict *h = *state;
    start_steep_shrink(h);
    assert_true(dict_rehash(&h->type, &h->dict, 1));
    assert_int_equal(h->dict.rehash_index, 10);

    struct virtual_clock time;
    virtual_clock_init(&time);
    int64_t until = clock_monotonic_ns(&time.clock) + 3 * time.step_ns;
    assert_true(dict_rehash_until(&h->type, &h->dict, &time.clock, until));
    assert_int_equal(h->dict.rehash_index, 10 + 3 * 1000);
    assert_false(dict_rehash_until(&h->type, &h->dict, &time.clock, DUE_NEVER));
}

static void inserts_do_not_pile_up_during_a_steep_shrink(void **state)
{
    struct heap_dict *h = *state;
    start_steep_shrink(h);
    heap_dict_add(h, 3, 200);
    assert_true(dict_slots(&h->dict) < 1 << 20);
}

static void empties_in_slices(void **state)
{
    struct heap_dict *h = *state;
    heap_dict_add(h, 0, 600);
    assert_true(dict_is_rehashing(&h->dict));
    for (uint64_t size = 600; !dict_empty_some(&h->type, &h->dict, 10); size = dict_size(&h->dict))
        assert_in_range(size - dict_size(&h->dict), 0, 10);
    assert_int_equal(h->live_allocations, 0);
    heap_dict_add(h, 0, 1);
    assert_int_equal(dict_slots(&h->dict), 4);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        heap_dict_test(agrees_with_a_model),
        heap_dict_test(grows_from_no_table_to_twice_the_entries),
        heap_dict_test(is_forced_to_grow_past_five_per_slot),
        heap_dict_test(shrinks_below_a_tenth_unless_disabled),
        heap_dict_test(works_on_with_long_chains_when_no_table_fits),
        heap_dict_test(expands_but_not_during_a_rehash),
        heap_dict_test(rehash_steps_are_bounded),
        heap_dict_test(inserts_do_not_pile_up_during_a_steep_shrink),
        heap_dict_test(empties_in_slices),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
