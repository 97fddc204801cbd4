/*
 * The command layer as the server sees it: requests go in as argument vectors, and RESP replies
 * come out in a buffer. A session is one client's state, such as its protocol and transaction.
 */
#ifndef SHMDICT_DAEMON_COMMANDS_SESSION_H
#define SHMDICT_DAEMON_COMMANDS_SESSION_H

#include <sys/types.h>

#include "daemon/commands/host.h"
#include "daemon/persist/persist.h"
#include "daemon/store/keyspace.h"

/* What sessions share: the command table, watched keys and counters. */
struct commands;
struct session;

/* All of these outlive the commands. */
struct command_services {
    struct keyspace *keyspace;
    struct persist *persist;
    const struct clock *clock;
    const struct host *host;
};

/* Returns 0 or -ENOMEM. */
int commands_create(const struct command_services *services, struct commands **out);

/* Every session must be closed first. */
void commands_destroy(struct commands *commands);

struct peer {
    struct connection *connection;
    const char *socket_path; /* outlives the session */
    int fd;
    pid_t pid;
    uid_t uid;
    bool read_only;
};

/* Returns NULL if out of memory. */
struct session *session_open(struct commands *commands, const struct peer *peer);
void session_close(struct session *session);

struct request {
    const struct slice *argv;
    size_t argc; /* at least 1 */
};

enum session_result {
    SESSION_DONE,
    SESSION_RETRY, /* nothing was replied: run the same request in each later turn until it is */
    SESSION_QUIT,  /* send the replies so far, then close */
};

/* Appends the reply to `out`. If that leaves `out->failed` set, the connection must be dropped. */
enum session_result session_execute(struct session *session, const struct request *request,
                                    struct buffer *out);

/* Warms the caches for requests that are about to be executed. */
void session_prefetch(struct session *session, const struct request *requests, size_t count);

/* Replies to this session's writes may be sent once persist_mark_state calls this mark safe. */
uint64_t session_mark(const struct session *session);

/* Heap bytes held for the client, such as a queued transaction and watched keys. */
size_t session_held_bytes(const struct session *session);

/* Empty unless the client has named itself. */
struct slice session_name(const struct session *session);

#endif
