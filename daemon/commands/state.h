/* The insides of a session and of what sessions share, for handlers. The server sees session.h. */
#ifndef SHMDICT_DAEMON_COMMANDS_STATE_H
#define SHMDICT_DAEMON_COMMANDS_STATE_H

#include "daemon/commands/command.h"
#include "daemon/commands/session.h"

struct followers;

struct commands {
    struct command_services services;
    struct followers *followers;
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

    /* Unless the kind is JOB_NONE, closing the session forgets a job that is not done. */
    enum job_kind job_kind;
    struct persist_job job;
};

#endif
