/*
 * Holds unlinked memory back until no read that will be accepted can be looking at it.
 *
 * Readers do not register, so the daemon never waits for them: it advances the epoch when it likes,
 * and a reader that was too slow notices and tries again. Retiring needs no memory and cannot fail.
 *
 *         head          safe           sealed          tail
 *          │ may be freed │ last epoch's │ this epoch's │
 */
#ifndef SHMDICT_DAEMON_STORE_RECLAIM_H
#define SHMDICT_DAEMON_STORE_RECLAIM_H

#include "daemon/base/clock.h"
#include "daemon/store/arena.h"

#include <stdatomic.h>

enum {
    RECLAIM_CAPACITY = 1 << 14
};

/* Something too large to free at once, such as a dict. Embedded in it. */
struct wreck {
    struct wreck *next;
    /* Retires about `work` of its parts, and itself after the last. Returns true once it has. */
    bool (*dismantle)(void *ctx, struct wreck *wreck, uint64_t work);
};

struct retired {
    void *memory;
    size_t size; /* 0 for a wreck */
};

struct reclaimer {
    struct arena *arena;
    _Atomic uint64_t *epoch;
    void *ctx; /* for dismantling */

    uint64_t head, safe, sealed, tail;
    uint64_t waiting_bytes; /* not counting wrecks */
    uint64_t wreck_count;   /* waiting or being dismantled */
    struct wreck *wrecks;   /* those that readers have left */
    int64_t advanced_at;
    struct retired ring[RECLAIM_CAPACITY];
};

/* The memory must already be unlinked. Either call may free what was retired earlier. */
void reclaim_retire(struct reclaimer *reclaimer, void *memory, size_t size);
void reclaim_retire_wreck(struct reclaimer *reclaimer, struct wreck *wreck);

static inline bool reclaim_is_pending(const struct reclaimer *reclaimer)
{
    return reclaimer->head != reclaimer->tail || reclaimer->wrecks;
}

/* Stands for all that has been retired so far. */
static inline uint64_t reclaim_mark(const struct reclaimer *reclaimer)
{
    return reclaimer->tail;
}

static inline bool reclaim_has_freed(const struct reclaimer *reclaimer, uint64_t mark)
{
    return reclaimer->head >= mark;
}

/* Does about `work` of the dismantling that is ready. */
void reclaim_dismantle(struct reclaimer *reclaimer, uint64_t work);

/* Frees all that is retired, at the price of a retry for reads under way. */
void reclaim_drain(struct reclaimer *reclaimer);

/* Does one small piece of work, and returns when the next is due. */
int64_t reclaim_step(struct reclaimer *reclaimer, int64_t now);

#endif
