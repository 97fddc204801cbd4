/* Disk operations as io_uring requests. */
#ifndef SHMDICT_DAEMON_IO_URING_DISK_H
#define SHMDICT_DAEMON_IO_URING_DISK_H

#include <liburing.h>

#include "daemon/io/disk.h"

/* Fills in all but the user data, such that submitting the request never waits for the disk. */
void uring_prepare_disk_op(struct io_uring_sqe *sqe, const struct disk_op *op);

#endif
