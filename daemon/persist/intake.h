/*
 * Receives a snapshot from a socket. Each chunk is copied to a file and loaded aside while the
 * next one arrives.
 */
#ifndef SHMDICT_DAEMON_PERSIST_INTAKE_H
#define SHMDICT_DAEMON_PERSIST_INTAKE_H

#include "common/format/decoder.h"
#include "daemon/persist/dump.h"

struct intake {
    struct keyspace *keyspace;
    const struct clock *clock;
    struct errand receive;
    struct errand write;
    struct writeback writeback;
    int socket;
    int fd;

    char *receiving;
    char *received;
    uint64_t size;         /* so far */
    int64_t waiting_since; /* for the receive in flight */

    struct decoder *decoder;
    bool decoding; /* `received` is not used up */
    const struct change *changes;
    size_t change_count;

    bool loading;       /* between load_begin and its end */
    int64_t full_since; /* when memory ran out, or 0 */
};

/* Returns false if out of memory. Either way, end with intake_release. */
bool intake_start(struct intake *intake, struct keyspace *keyspace, const struct clock *clock,
                  struct courier *courier, int socket, int fd);

/* On FLOW_FAILED, the problem is the text of an error reply. */
enum flow intake_step(struct intake *intake, int64_t deadline, struct problem *problem);

/* After FLOW_DONE, switches the keyspace to the new contents. */
void intake_commit(struct intake *intake);

/* Drops what is not committed. Returns true when nothing is in flight and all has been freed. */
bool intake_release(struct intake *intake);

#endif
