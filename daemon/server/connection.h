/*
 * One client's socket, session and buffers.
 *
 * A connection is freed no sooner than IO_DETACHED, so a pointer to it stays good for the rest of
 * the event or the slice of requests in which it was dropped.
 */
#ifndef SHMDICT_DAEMON_SERVER_CONNECTION_H
#define SHMDICT_DAEMON_SERVER_CONNECTION_H

#include "daemon/server/clients.h"
#include "daemon/server/inbox.h"
#include "daemon/server/outbox.h"

enum connection_state {
    CONNECTION_SERVING,
    CONNECTION_FINISHING, /* discards its input, and closes when its replies have gone */
    CONNECTION_CLOSED,
};

struct connection {
    struct io_source source;
    struct clients *clients;
    struct session *session;
    pid_t pid;
    enum connection_state state;
    bool read_only;
    bool may_linger; /* it is read-only, and has been passed descriptors */
    bool input_ended;
    bool deaf; /* the peer takes no more replies; what it has sent still runs */

    struct resp_parser parser;
    struct inbox inbox;
    uint64_t reply_position; /* where the running command's reply starts */
    uint64_t mark;           /* the session's, as of its last hold */
    size_t charged;          /* its part of the clients' held_bytes */
    int64_t last_progress;   /* when it last ran a request or was checked for a hang-up */
    int64_t last_sent;

    struct link in_all;  /* or lingering */
    struct link in_work; /* runnable, parked, retrying or doomed */
    struct link in_held;
    struct link in_sendable;

    struct outbox outbox;
};

/* Returns 0, having taken over the descriptor, or a negative errno. */
int connection_open(struct clients *clients, const struct listener *listener, int fd,
                    struct connection **out);

void connection_handle(struct connection *connection, const struct io_event *event);

/* Runs a slice of the requests in the inbox. */
void connection_resume(struct connection *connection);

/* Lifts the holds whose marks are safe, or gives up on the connection if one is in doubt. */
void connection_review_holds(struct connection *connection);

void connection_send(struct connection *connection);

/* Closes at once. A `reason` is sent as a reply if the client is owed nothing before it. */
void connection_drop(struct connection *connection, const char *reason);

/* Whether the kernel holds anything that the peer could still read. */
bool connection_has_unread_replies(const struct connection *connection);

/* Ends a lingering connection. */
void connection_free(struct connection *connection);

/* Sends the reply `reason` if there is room right now, for a socket that is about to close. */
void say_last_words(int fd, const char *reason);

/* These are for struct host. */
int connection_pass_descriptors(struct connection *connection, const int *fds, size_t count);
void connection_doom(struct connection *connection);
struct connection_memory connection_measure(const struct connection *connection);

#endif
