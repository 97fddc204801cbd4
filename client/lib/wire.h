/* One non-blocking connection to the daemon, used by one thread at a time. */
#ifndef SHMDICT_CLIENT_LIB_WIRE_H
#define SHMDICT_CLIENT_LIB_WIRE_H

#include <sys/types.h>
#include <sys/un.h>

#include "client/lib/spin.h"

struct endpoint {
    struct sockaddr_un address;
    int32_t poll_us;
};

struct wire {
    int fd;       /* or -1 */
    dev_t device; /* these two recognise the socket after a fork */
    ino_t inode;
    bool attach_pending; /* COMMAND_ATTACH was sent, and its reply is still to be read */
    struct spin spin;
};

/* Tries once, without waiting. -EAGAIN means that the daemon's backlog is full. */
int wire_connect(struct wire *wire, const struct endpoint *endpoint);

/* Whether it is connected, owes no reply, and has had neither a hang-up nor stray bytes. */
bool wire_is_ready(const struct wire *wire);

/* Ends the connection, even if a child process still has a copy. Does nothing if there is none. */
void wire_hang_up(struct wire *wire);

/* Lets go of a connection that was inherited through fork(), without disturbing its owner. */
void wire_disown(struct wire *wire);

#endif
