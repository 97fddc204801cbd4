/* The Unix sockets that the daemon listens on, bound by itself or inherited. */
#ifndef SHMDICT_DAEMON_SERVER_LISTENER_H
#define SHMDICT_DAEMON_SERVER_LISTENER_H

#include <sys/types.h>
#include <sys/un.h>

#include "daemon/io/io.h"

enum {
    LISTENERS_MAX = 8,
    SOCKET_PATH_MAX = sizeof(((struct sockaddr_un *)0)->sun_path) - 1,
};

struct listener {
    struct io_source source;
    char path[SOCKET_PATH_MAX + 2];
    bool read_only;

    /* The file that this daemon made, and must remove. An inherited listener has none. */
    bool owns_file;
    dev_t device;
    ino_t inode;
};

/* A zeroed struct is empty. It must not move once it has a listener. */
struct listeners {
    struct listener items[LISTENERS_MAX];
    size_t count;
};

/* These return 0, or a negative errno after logging why. Call them before any thread starts. */
int listeners_bind(struct listeners *listeners, const char *path, mode_t mode, bool read_only);
int listeners_adopt(struct listeners *listeners, int fd, bool read_only);

/* The first listener of that kind, or NULL. */
const struct listener *listeners_find(const struct listeners *listeners, bool read_only);

/* Removes the files of those that were bound. Connections to inherited ones go on queueing. */
void listeners_close(struct listeners *listeners);

#endif
