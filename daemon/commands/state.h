/* The insides of a session and of what sessions share, for handlers. The server sees session.h. */
#ifndef SHMDICT_DAEMON_COMMANDS_STATE_H
#define SHMDICT_DAEMON_COMMANDS_STATE_H

#include <sys/queue.h>

#include "daemon/commands/command.h"
#include "daemon/commands/session.h"
#include "daemon/commands/table.h"
#include "daemon/commands/transaction.h"
#include "daemon/commands/watch.h"

/* The Redis release whose behaviour the commands have. Clients choose features by it. */
#define REDIS_VERSION "7.0.15"

struct followers;

/* What CONFIG RESETSTAT zeroes. */
struct counters {
    uint64_t connections;
    uint64_t commands;
    uint64_t errors;
    uint64_t hits;
    uint64_t misses;

    /* The keyspace's own counts at the last reset. */
    uint64_t expired_before;
    uint64_t evicted_before;
    uint64_t defrag_moves_before;

    /* The rate of commands over the last period of a second or more, and where that ended. */
    uint64_t commands_per_second;
    uint64_t sampled_commands;
    int64_t sampled_ns;
};

struct commands {
    struct command_services services;
    struct command_table table;
    struct watch_table watches;
    struct followers *followers;

    TAILQ_HEAD(, session) sessions; /* oldest first */
    size_t session_count;
    uint64_t last_session_id;

    struct counters counters;
    int64_t started_ns;
    char run_id[41];
};

enum job_kind {
    JOB_NONE,
    JOB_SAVE,     /* a SAVE that is being retried until `job` is done */
    JOB_TRANSFER, /* a snapshot or restore, whose result COMMAND_WAIT has not collected yet */
};

struct session {
    struct commands *commands;
    struct peer peer;
    uint64_t id;
    bool resp3;
    bool executing; /* inside EXEC, where no command can be retried */
    bool closing;   /* it has quit or been killed */
    uint64_t mark;
    struct transaction transaction;
    struct watch_list watching;

    /* For CLIENT LIST. */
    TAILQ_ENTRY(session) link;
    const struct command *last_command;
    int64_t opened_ns;
    int64_t active_ns;
    struct buffer name;
    struct buffer library_name;
    struct buffer library_version;

    /* Unless the kind is JOB_NONE, closing the session forgets a job that is not done. */
    enum job_kind job_kind;
    struct persist_job job;
};

#endif
