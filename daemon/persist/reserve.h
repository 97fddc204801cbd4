/*
 * Claims disk space ahead of the journal's end, so that a write can be refused before it is made
 * rather than lost afterwards.
 */
#ifndef SHMDICT_DAEMON_PERSIST_RESERVE_H
#define SHMDICT_DAEMON_PERSIST_RESERVE_H

#include "daemon/base/clock.h"
#include "daemon/persist/errand.h"
#include "daemon/store/status.h"

struct reserve {
    struct errand errand;
    const struct clock *clock;
    int fd;

    uint64_t limit;  /* the file may be written up to here */
    uint64_t target; /* what the errand will make the limit */
    uint64_t wanted; /* the limit that waiting writers need */
    uint64_t spare;  /* how much further the file could have grown, when last measured */

    /* For a while after a failure only what is wanted is tried, and what was denied is not. */
    int64_t cautious_until; /* or 0 */
    uint64_t denied;        /* or 0 */

    int error;   /* why writes are being refused, or 0 */
    char *zeros; /* written instead, on a filesystem that cannot allocate */
};

/* The struct must not move afterwards. */
void reserve_init(struct reserve *reserve, struct courier *courier, const struct clock *clock);
void reserve_release(struct reserve *reserve);

/* Turns to another file, which has `size` bytes. The errand must not be busy. */
void reserve_attach(struct reserve *reserve, int fd, uint64_t size);

/* Whether the file may grow to `end`. After STORE_BUSY, reserve_step goes to find out. */
enum store_status reserve_ask(struct reserve *reserve, uint64_t end);

/* Keeps the limit ahead of the `used` bytes. Returns when it is next due. */
int64_t reserve_step(struct reserve *reserve, uint64_t used, int64_t now);

#endif
