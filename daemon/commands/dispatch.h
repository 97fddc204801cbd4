/* Runs a handler whose request has been accepted, for the dispatcher itself and for EXEC. */
#ifndef SHMDICT_DAEMON_COMMANDS_DISPATCH_H
#define SHMDICT_DAEMON_COMMANDS_DISPATCH_H

#include "daemon/commands/command.h"
#include "daemon/commands/session.h"
#include "daemon/persist/persist.h"

/* Whether writes of about `bytes` may start now: STORE_OK, STORE_BUSY or STORE_REFUSED. */
enum store_status dispatch_admit(struct commands *commands, size_t bytes, enum claim claim);

/* What a request is likely to add to the journal. */
size_t request_bytes(const struct request *request);

/* Runs one command of a transaction that has been admitted. It always replies. */
void dispatch_queued(struct session *session, const struct command *command,
                     const struct request *request, struct buffer *out);

#endif
