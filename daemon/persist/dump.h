/*
 * Writes a capture out as a snapshot, to a file or a socket. One batch of blocks is filled while
 * the previous one is written, so the memory used does not depend on the values or on the disk.
 */
#ifndef SHMDICT_DAEMON_PERSIST_DUMP_H
#define SHMDICT_DAEMON_PERSIST_DUMP_H

#include "common/format/batch.h"
#include "daemon/persist/errand.h"
#include "daemon/store/keyspace.h"

/* How a slice of streaming work ends. */
enum flow {
    FLOW_MORE,    /* its time ran out */
    FLOW_WAITING, /* for an operation in flight */
    FLOW_DONE,
    FLOW_FAILED,
};

struct dump {
    struct keyspace *keyspace;
    const struct clock *clock;
    struct errand write;
    struct writeback writeback;
    int fd;
    bool to_socket;

    char header[FILE_HEADER_BYTES];
    uint64_t id;
    uint64_t size; /* so far */
    struct buffer filling;
    struct buffer writing;
    int64_t waiting_since; /* for the write in flight */

    bool capturing;
    bool ended; /* the last batch has been sent off */
    const struct change *changes;
    size_t change_count;
    struct record_cursor cursor;
    uint64_t keys;
};

/* Returns false if out of memory. Either way, end with dump_release. */
bool dump_init(struct dump *dump, struct keyspace *keyspace, const struct clock *clock,
               struct courier *courier, int fd, bool to_socket);

/* Takes charge of a capture that has begun. */
void dump_start(struct dump *dump, const struct file_header *header);

/* On FLOW_FAILED, `*error` is a negative errno. */
enum flow dump_step(struct dump *dump, int64_t deadline, int *error);

/* What the disk has taken so far. */
static inline uint64_t dump_written(const struct dump *dump)
{
    return dump->size - (dump->write.busy ? dump->writing.len : 0);
}

/* Ends the capture at once. Returns true when nothing is in flight and all has been freed. */
bool dump_release(struct dump *dump);

#endif
