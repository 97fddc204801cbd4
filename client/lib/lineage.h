/*
 * Tells a process from those that it was forked from, without pthread_atfork.
 *
 * A claim is a try-lock that holds its owner's identity. One inherited from a thread that did not
 * come along through fork() thus counts as free, so a child never waits for its parent. What a
 * claim guards must make sense between any two stores.
 */
#ifndef SHMDICT_CLIENT_LIB_LINEAGE_H
#define SHMDICT_CLIENT_LIB_LINEAGE_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

struct lineage {
    _Atomic uint64_t *identity; /* on a page that a child gets as zeros */
    _Atomic uint32_t generations;
};

/* A zeroed struct is free. */
struct claim {
    _Atomic uint64_t holder;
};

int lineage_init(struct lineage *lineage);
void lineage_release(struct lineage *lineage);

/* Never 0, the same in all threads of a process, and different in each of its ancestors. */
uint64_t lineage_identity(struct lineage *lineage);

static inline bool claim_try(struct claim *claim, uint64_t identity)
{
    /* Acquire pairs with claim_drop: the new holder sees all that the last one did. */
    uint64_t holder = atomic_load_explicit(&claim->holder, memory_order_relaxed);
    return holder != identity &&
           atomic_compare_exchange_strong_explicit(&claim->holder, &holder, identity,
                                                   memory_order_acquire, memory_order_relaxed);
}

static inline void claim_drop(struct claim *claim)
{
    atomic_store_explicit(&claim->holder, 0, memory_order_release);
}

#endif
