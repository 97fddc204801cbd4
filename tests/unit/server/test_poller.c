/* When the loop spins before it sleeps. */
#include "daemon/server/poller.h"
#include "tests/support/unit.h"

enum {
    REQUESTS = 100000
};

/* Counts the spins over many requests from `peers` in turn. One spin in `miss_every` is vain. */
static unsigned spins(struct poller *poller, size_t peers, unsigned miss_every)
{
    static const char identities[64];
    unsigned count = 0;
    for (size_t i = 0; i < REQUESTS; i++) {
        poller_note_input(poller, &identities[i % peers]);
        if (poller_should_spin(poller))
            poller_note_spin(poller, ++count % miss_every != 0);
    }
    return count;
}

static void it_spins_for_a_quick_client_despite_hiccups(void **state)
{
    (void)state;
    assert_true(spins(&(struct poller){0}, 1, 20) > REQUESTS * 99 / 100);
    assert_true(spins(&(struct poller){0}, 2, 20) > REQUESTS * 99 / 100);
}

static void it_does_not_spin_for_a_crowd(void **state)
{
    (void)state;
    assert_int_equal(spins(&(struct poller){0}, 50, 20), 0);
}

static void it_gives_up_on_vain_spins_and_comes_back(void **state)
{
    (void)state;
    struct poller poller = {0};
    assert_true(spins(&poller, 1, 1) < REQUESTS / 500);
    assert_true(spins(&poller, 1, 20) > REQUESTS * 95 / 100);
}

static void it_does_not_spin_when_idle(void **state)
{
    (void)state;
    struct poller poller = {0};
    assert_false(poller_should_spin(&poller));
    spins(&poller, 1, 20);
    poller_note_spin(&poller, false);
    assert_false(poller_should_spin(&poller));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(it_spins_for_a_quick_client_despite_hiccups),
        cmocka_unit_test(it_does_not_spin_for_a_crowd),
        cmocka_unit_test(it_gives_up_on_vain_spins_and_comes_back),
        cmocka_unit_test(it_does_not_spin_when_idle),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
