/*
 * Notices changes to the keys that sessions WATCH. Each watched key has one counter of changes,
 * which a session compares with what it saw, so a write costs the same however many watch it.
 */
#ifndef SHMDICT_DAEMON_COMMANDS_WATCH_H
#define SHMDICT_DAEMON_COMMANDS_WATCH_H

#include "daemon/store/dict.h"
#include "daemon/store/keyspace.h"

/* Observes the keyspace, and holds memory, only while a key is watched. It must not move. */
struct watch_table {
    struct keyspace *ks;
    struct dict_type type;
    struct dict keys;
    uint64_t seed;
    bool in_handler; /* a change now is a command's doing, rather than the store's tidying up */
};

/* One session's watches. A zeroed struct is empty. */
struct watch_list {
    struct watch *first;
    size_t held_bytes;
    bool incomplete; /* a key could not be added, so a change may have been missed */
};

void watch_table_init(struct watch_table *table, struct keyspace *ks);

/* Returns 0 or -ENOMEM. */
int watch_add(struct watch_table *table, struct watch_list *list, struct slice key);

/* Whether no key has been written, has expired or has been evicted since it was added. */
bool watch_is_intact(struct watch_table *table, const struct watch_list *list);

void watch_clear(struct watch_table *table, struct watch_list *list);

#endif
