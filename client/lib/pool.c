/* Leases connections to threads, and keeps a child process off its parent's. */
#include "client/lib/pool.h"

#include <errno.h>
#include <stdlib.h>

struct pool_slot {
    struct wire wire; /* first, so that a lease leads back to its slot */
    struct claim claim;
    uint64_t owner; /* the process that the connection belongs to */
    struct pool_slot *next;
};

int pool_init(struct pool *pool, const struct endpoint *endpoint)
{
    pool->endpoint = *endpoint;
    atomic_init(&pool->slots, NULL);
    atomic_init(&pool->swept_by, 0);
    return lineage_init(&pool->lineage);
}

static struct pool_slot *first_slot(struct pool *pool)
{
    /* Acquire pairs with add_slot: every slot on the list is initialised. */
    return atomic_load_explicit(&pool->slots, memory_order_acquire);
}

static void adopt(struct pool_slot *slot, uint64_t identity)
{
    if (slot->owner != identity)
        wire_disown(&slot->wire);
    slot->owner = identity;
}

void pool_release(struct pool *pool)
{
    uint64_t identity = lineage_identity(&pool->lineage);
    for (struct pool_slot *slot = first_slot(pool), *next; slot; slot = next) {
        next = slot->next;
        adopt(slot, identity);
        wire_hang_up(&slot->wire);
        free(slot);
    }
    lineage_release(&pool->lineage);
}

/* A child may never need as many connections as it inherited, so it closes them all at once. */
static void sweep(struct pool *pool, uint64_t identity)
{
    /* Relaxed: this only saves work, since a slot is adopted whenever it is leased. */
    if (atomic_exchange_explicit(&pool->swept_by, identity, memory_order_relaxed) == identity)
        return;
    for (struct pool_slot *slot = first_slot(pool); slot; slot = slot->next) {
        if (claim_try(&slot->claim, identity)) {
            adopt(slot, identity);
            claim_drop(&slot->claim);
        }
    }
}

static struct pool_slot *add_slot(struct pool *pool, uint64_t identity)
{
    struct pool_slot *slot = malloc(sizeof *slot);
    if (!slot)
        return NULL;
    *slot = (struct pool_slot){.wire.fd = -1, .claim.holder = identity, .owner = identity};
    while (!atomic_compare_exchange_weak_explicit(&pool->slots, &slot->next, slot,
                                                  memory_order_release, memory_order_relaxed))
        continue;
    return slot;
}

int pool_lease(struct pool *pool, struct lease *lease)
{
    uint64_t identity = lineage_identity(&pool->lineage);
    sweep(pool, identity);

    struct pool_slot *slot = first_slot(pool);
    while (slot && !claim_try(&slot->claim, identity))
        slot = slot->next;
    if (!slot)
        slot = add_slot(pool, identity);
    if (!slot)
        return -ENOMEM;

    adopt(slot, identity);
    *lease = (struct lease){&slot->wire, identity};
    return 0;
}

void lease_end(struct lease *lease)
{
    if (lease->wire)
        claim_drop(&((struct pool_slot *)lease->wire)->claim);
    lease->wire = NULL;
}

void lease_check(struct lease *lease, struct pool *pool)
{
    if (lease->wire && lease->identity != lineage_identity(&pool->lineage))
        lease->wire = NULL;
}
