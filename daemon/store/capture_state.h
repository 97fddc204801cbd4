/*
 * fork() gives no private copy of shared memory, but none is needed: entries do not change, so the
 * old state of a key is just its old entry, kept a little longer.
 *
 * Beginning flips the keyspace's parity, which makes every entry uncaptured at once; entries made
 * later are born captured. An entry is captured by whoever comes first, the sweep or a writer that
 * is about to change it. Capturing only puts it in a queue and holds it there, so a writer pays the
 * same for a million-field hash as for a flag. The fields of a collection are captured in the same
 * way, into a list of their own, so that each key comes out in one piece.
 *
 * The next flip works only if every entry has been captured. So a capture that is ended early still
 * finishes its sweep, in the background and with its output thrown away.
 */
#ifndef SHMDICT_DAEMON_STORE_CAPTURE_STATE_H
#define SHMDICT_DAEMON_STORE_CAPTURE_STATE_H

#include "daemon/store/capture.h"
#include "daemon/store/store.h"

enum {
    CAPTURE_BATCH = 64
};

struct held_collection {
    struct collection *collection;
    uint64_t size; /* at the instant */
    uint64_t orphan_bytes;
    struct buffer items; /* pointers to captured entries that have not been yielded */
    struct dict_sweep sweep;
    bool swept;
    bool started;
};

/* With the parts of an entry that can change in place. */
struct held_entry {
    struct entry *entry;
    int64_t deadline;
    size_t value_len;
    struct held_collection *nested; /* or NULL */
};

struct capture {
    struct db *db; /* NULL once all of its entries are captured */
    bool db_flushed;
    bool ended;
    bool failed;
    struct dict_sweep sweep;

    struct held_entry *queue; /* a ring; a ticket modulo the capacity is a place in it */
    uint32_t capacity, head, tail;

    uint64_t allocated_at_start;
    uint64_t orphan_bytes;
    uint64_t listed_items;

    /* The last batch, held until the next call. */
    struct entry *yielded[CAPTURE_BATCH];
    size_t yielded_count;
    size_t yielded_bytes;
    struct change changes[CAPTURE_BATCH];
    struct buffer slices; /* the items of those changes, in order */
};

static inline struct held_entry *queue_at(const struct capture *capture, uint32_t ticket)
{
    return &capture->queue[ticket & (capture->capacity - 1)];
}

/* Ends the hold on an entry, and retires it if it was unlinked meanwhile. */
void capture_let_go(struct keyspace *ks, struct entry *entry);

#endif
