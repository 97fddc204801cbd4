/*
 * A change is the effect of a command on the dictionary, free of clocks and chance: the same
 * changes in the same order always build the same dictionary. Commands produce them, the keyspace
 * applies them, and the journal and snapshots store them.
 */
#ifndef SHMDICT_COMMON_CHANGE_H
#define SHMDICT_COMMON_CHANGE_H

#include <stdint.h>

#include "common/slice.h"

enum change_kind {
    /* These replace whatever `key` holds, and give it `deadline`. */
    CHANGE_STRING,   /* `value` */
    CHANGE_NEW_HASH, /* `items`: field, value, ... (not none); `number`: expected final size or 0 */
    CHANGE_NEW_SET,  /* `items`: members (not none); `number` likewise */

    /* These need `key` to exist with the right type. */
    CHANGE_PATCH,    /* writes `value` at offset `number` of a string, padding with zeros */
    CHANGE_HASH_PUT, /* `items`: field, value, ... */
    CHANGE_SET_ADD,  /* `items`: members */
    CHANGE_REMOVE,   /* `items`: fields or members; the key goes with the last of them */
    CHANGE_DEADLINE, /* `deadline` */
    CHANGE_RENAME,   /* to the other key `value`, replacing it; the deadline goes along */
    CHANGE_COPY,     /* likewise, but `key` stays */

    CHANGE_DELETE, /* does nothing if `key` is absent */
    CHANGE_FLUSH,  /* deletes every key */
};

#define NO_DEADLINE 0

struct change {
    enum change_kind kind;
    struct slice key;
    struct slice value;
    int64_t deadline; /* Unix time in ms (positive) after which the key is gone, or NO_DEADLINE */
    uint64_t number;
    const struct slice *items;
    size_t item_count;
};

#endif
