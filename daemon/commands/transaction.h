/* The commands that a session has queued since MULTI. */
#ifndef SHMDICT_DAEMON_COMMANDS_TRANSACTION_H
#define SHMDICT_DAEMON_COMMANDS_TRANSACTION_H

#include "daemon/commands/command.h"

/* A zeroed struct is no transaction. */
struct transaction {
    bool open;
    bool spoiled; /* a command was refused, so EXEC must run none */
    bool grows;   /* a command may need more memory */
    struct queued_command *first;
    struct queued_command *last;
    size_t count;
    size_t write_bytes; /* 0 if no command writes */
    size_t held_bytes;
};

/* Copies the call's request to the end of the open transaction, and replies. */
void transaction_queue(struct call *call);

/* Ends the transaction, if there is one, and stops watching keys. */
void transaction_discard(struct session *session);

/* Replies to a wrong number of arguments. For EXEC that ends the transaction too. */
void transaction_refuse_arity(struct call *call);

#endif
