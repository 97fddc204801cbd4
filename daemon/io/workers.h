/* Threads that run disk operations for the epoll back end. None starts before it is needed. */
#ifndef SHMDICT_DAEMON_IO_WORKERS_H
#define SHMDICT_DAEMON_IO_WORKERS_H

#include "daemon/io/disk.h"

struct workers;

/* Returns 0 or a negative errno. */
int workers_create(struct workers **out);

/* No operation may be in flight. */
void workers_destroy(struct workers *workers);

/* Readable while workers_take has something to return. */
int workers_descriptor(const struct workers *workers);

void workers_submit(struct workers *workers, struct disk_op *op);

/* Returns a finished operation, with its `result` set, or NULL. */
struct disk_op *workers_take(struct workers *workers);

#endif
