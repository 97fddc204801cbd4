/* Reaching the daemon, and saying what to do when that fails. */
#ifndef SHMDICT_CLIENT_CLI_LINK_H
#define SHMDICT_CLIENT_CLI_LINK_H

#include "client/cli/verb.h"

/* Returns 0 and a handle for shmdict_close, or REPORTED. */
int link_open(const struct invocation *call, shmdict **out);

/* Runs `work` with an open handle, and returns its result. */
int link_run(const struct invocation *call, int (*work)(const struct invocation *, shmdict *));

/* Reports the library's latest failure, with the way out if one is known. */
void link_complain(shmdict_status status);

static inline int link_check(shmdict_status status)
{
    return status == SHMDICT_OK ? 0 : (link_complain(status), REPORTED);
}

static inline struct slice reply_bytes(const shmdict_reply *reply)
{
    struct slice bytes = {0};
    bytes.data = shmdict_reply_string(reply, &bytes.len);
    return bytes;
}

#endif
