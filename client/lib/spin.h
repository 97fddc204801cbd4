/*
 * Decides whether to poll for a reply before sleeping. Waking a core costs more than a request
 * does, but a poll that ends in sleep is pure waste: each one doubles the number of waits that go
 * without, and each success halves it.
 */
#ifndef SHMDICT_CLIENT_LIB_SPIN_H
#define SHMDICT_CLIENT_LIB_SPIN_H

#include <stdbool.h>
#include <stdint.h>

enum {
    SPIN_MAX_PENALTY = 255
};

struct spin {
    int32_t budget_us; /* never polls unless positive */
    uint16_t penalty;
    uint16_t waits_to_skip;
};

/* Counts one wait. If it returns true, poll and then call spin_record. */
static inline bool spin_is_due(struct spin *spin)
{
    if (spin->waits_to_skip == 0)
        return spin->budget_us > 0;
    spin->waits_to_skip--;
    return false;
}

static inline void spin_record(struct spin *spin, bool paid)
{
    if (paid) {
        spin->penalty /= 2;
        return;
    }
    spin->waits_to_skip = spin->penalty;
    if (spin->penalty < SPIN_MAX_PENALTY)
        spin->penalty = (uint16_t)(2 * spin->penalty + 1);
}

#endif
