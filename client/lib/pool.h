/*
 * A handle's connections. Each call leases one that is idle, or adds another, so no thread ever
 * waits for a neighbour's call. The list only grows, which is why it needs no lock.
 */
#ifndef SHMDICT_CLIENT_LIB_POOL_H
#define SHMDICT_CLIENT_LIB_POOL_H

#include "client/lib/lineage.h"
#include "client/lib/wire.h"

struct pool_slot;

struct pool {
    struct endpoint endpoint;
    struct lineage lineage;
    _Atomic(struct pool_slot *) slots;
    _Atomic uint64_t swept_by; /* the process that last let go of inherited connections */
};

/* A zeroed struct holds nothing. */
struct lease {
    struct wire *wire; /* perhaps not connected */
    uint64_t identity; /* of the process that took it */
};

int pool_init(struct pool *pool, const struct endpoint *endpoint);
void pool_release(struct pool *pool);

/* Returns 0 or -ENOMEM. */
int pool_lease(struct pool *pool, struct lease *lease);

/* Gives back whatever the lease holds. */
void lease_end(struct lease *lease);

/* Empties a lease that came through a fork(). Call it on any that was held while user code ran. */
void lease_check(struct lease *lease, struct pool *pool);

static inline const char *pool_path(const struct pool *pool)
{
    return pool->endpoint.address.sun_path;
}

#endif
