/* Opens and closes connections. */
#include "client/lib/wire.h"

#include <errno.h>
#include <sched.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

/* If both sides are confined to one core, polling only keeps the daemon from answering. */
static bool shares_only_core(int fd)
{
    cpu_set_t ours;
    if (sched_getaffinity(0, sizeof ours, &ours) < 0 || CPU_COUNT(&ours) > 1)
        return false;

    struct ucred peer;
    socklen_t len = sizeof peer;
    cpu_set_t theirs;
    return getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &len) == 0 && peer.pid > 0 &&
           sched_getaffinity(peer.pid, sizeof theirs, &theirs) == 0 && CPU_EQUAL(&ours, &theirs);
}

int wire_connect(struct wire *wire, const struct endpoint *endpoint)
{
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -errno;

    struct stat status;
    if (connect(fd, (const struct sockaddr *)&endpoint->address, sizeof endpoint->address) < 0 ||
        fstat(fd, &status) < 0) {
        int error = -errno;
        close(fd);
        return error;
    }
    *wire = (struct wire){.fd = fd, .device = status.st_dev, .inode = status.st_ino};
    if (endpoint->poll_us > 0 && !shares_only_core(fd))
        wire->spin.budget_us = endpoint->poll_us;
    return 0;
}

bool wire_is_ready(const struct wire *wire)
{
    char byte;
    return wire->fd >= 0 && !wire->attach_pending && recv(wire->fd, &byte, 1, MSG_PEEK) < 0 &&
           errno == EAGAIN;
}

void wire_hang_up(struct wire *wire)
{
    if (wire->fd >= 0) {
        shutdown(wire->fd, SHUT_RDWR);
        close(wire->fd);
    }
    *wire = (struct wire){.fd = -1};
}

void wire_disown(struct wire *wire)
{
    /* A child often closes all that it inherits, so the number may be some other file's by now. */
    struct stat status;
    if (wire->fd >= 0 && fstat(wire->fd, &status) == 0 && status.st_dev == wire->device &&
        status.st_ino == wire->inode)
        close(wire->fd);
    *wire = (struct wire){.fd = -1};
}
