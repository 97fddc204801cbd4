/* What the back ends offer to io_open, and what they share. */
#ifndef SHMDICT_DAEMON_IO_BACKENDS_H
#define SHMDICT_DAEMON_IO_BACKENDS_H

#include "daemon/io/io.h"

/* These return 0 or a negative errno, and log nothing. -EINVAL means too old a kernel. */
int uring_open(struct io **out);
int epoll_open(struct io **out);

static inline void disk_op_began(struct io *io, const struct disk_op *op)
{
    io->disk_writes += op->kind == DISK_WRITE;
}

static inline void disk_op_ended(struct io *io, struct disk_op *op, int result,
                                 struct io_event *event)
{
    io->disk_writes -= op->kind == DISK_WRITE;
    *event = (struct io_event){.kind = IO_DISK};
    op->done(op, result);
}

/* The `wait` of struct disk, for any back end. */
void io_wait_for_disk(struct disk *disk);

#endif
