/* What the back ends offer to io_open, and what they share. */
#ifndef SHMDICT_DAEMON_IO_BACKENDS_H
#define SHMDICT_DAEMON_IO_BACKENDS_H

#include "daemon/io/io.h"

/* These return 0 or a negative errno, and log nothing. -EINVAL means too old a kernel. */
int uring_open(struct io **out);
int epoll_open(struct io **out);

static inline void report_disk_op(struct disk_op *op, int result, struct io_event *event)
{
    *event = (struct io_event){.kind = IO_DISK};
    op->done(op, result);
}

/* The `wait` of struct disk, for any back end. */
void io_wait_for_disk(struct disk *disk);

#endif
