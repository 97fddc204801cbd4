/*
 * Claims disk space ahead of the journal's end, so that a write can be refused before it is made
 * rather than lost afterwards.
 *
 * Only a save gives space back, and it needs some to do so. So the journal never takes a disk's
 * last margin, nor what a running save has yet to write.
 */
#ifndef SHMDICT_DAEMON_PERSIST_RESERVE_H
#define SHMDICT_DAEMON_PERSIST_RESERVE_H

#include "daemon/base/clock.h"
#include "daemon/persist/errand.h"
#include "daemon/persist/persist.h"

/* What the journal leaves to snapshots. */
struct leeway {
    uint64_t margin; /* each claim above CLAIM_GROWTH may take half of what the one below leaves */
    uint64_t snapshot; /* at most this is still to be written by the running or the next save */
    bool saving;       /* a lack of space will soon be over, so writers wait for it */
};

struct demand {
    uint64_t wanted; /* the limit that waiting writers need */
    uint64_t denied; /* or 0 */
};

struct reserve {
    struct errand errand;
    const struct clock *clock;
    int fd;
    struct leeway leeway; /* kept up to date by the owner */

    uint64_t limit;  /* the file may be written up to here */
    uint64_t target; /* what the errand will make the limit */
    struct demand demands[CLAIM_COUNT];
    enum claim serving;

    /* When last measured. */
    uint64_t available; /* on the disk */
    uint64_t ceiling;   /* the most that the process may make a file */

    /* For a while after a failure only what is wanted is tried, and what was denied is not. */
    int64_t cautious_until; /* or 0 */

    int error;   /* why writes are being refused, or 0 */
    char *zeros; /* written instead, on a filesystem that cannot allocate */
};

/* The struct must not move afterwards. */
void reserve_init(struct reserve *reserve, struct courier *courier, const struct clock *clock);
void reserve_release(struct reserve *reserve);

/* Turns to another file, which has `size` bytes. The errand must not be busy. */
void reserve_attach(struct reserve *reserve, int fd, uint64_t size);

void reserve_measure(struct reserve *reserve);

/* How much further the file could grow for ordinary writes. */
uint64_t reserve_spare(const struct reserve *reserve);

/* Whether the file may grow to `end`. After STORE_BUSY, reserve_step goes to find out. */
enum store_status reserve_ask(struct reserve *reserve, uint64_t end, enum claim claim);

/* Keeps the limit ahead of the `used` bytes. Returns when it is next due. */
int64_t reserve_step(struct reserve *reserve, uint64_t used, int64_t now);

#endif
