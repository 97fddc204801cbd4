/*
 * Builds new contents aside, unseen by readers and observers, and switches to them in one step.
 * Start-up and restore both load this way. One load runs at a time.
 */
#ifndef SHMDICT_DAEMON_STORE_LOAD_H
#define SHMDICT_DAEMON_STORE_LOAD_H

#include "daemon/store/keyspace.h"

enum load_purpose {
    LOAD_RESTORE,  /* old and new contents must fit under the limit together */
    LOAD_START_UP, /* may overshoot the limit a little, so that whatever fitted loads again */
};

/* The counts only presize tables, and need not be true. */
enum store_status load_begin(struct keyspace *ks, enum load_purpose purpose, uint64_t keys,
                             uint64_t keys_with_deadline);

/*
 * Applies changes in order, with prefetching, so pass dozens at a time. Nothing expires during a
 * load. Stops at the first failure; `applied` receives the number that succeeded.
 */
enum store_status load_apply(struct keyspace *ks, const struct change *changes, size_t count,
                             size_t *applied);

/* The number of keys loaded so far. */
uint64_t load_size(const struct keyspace *ks);

/* Cannot fail. No capture may be between capture_begin and capture_end. */
void load_commit(struct keyspace *ks);

void load_abort(struct keyspace *ks);

#endif
