/* MULTI, EXEC and WATCH. A transaction is admitted once, and then runs without a pause. */
#include "daemon/commands/transaction.h"

#include <stdlib.h>

#include "daemon/commands/dispatch.h"
#include "daemon/commands/groups.h"
#include "daemon/commands/refusals.h"
#include "daemon/commands/reply.h"
#include "daemon/commands/state.h"

#define ABORTED_BECAUSE "EXECABORT Transaction discarded because of: "

/* The arguments' bytes follow `argv`. */
struct queued_command {
    struct queued_command *next;
    const struct command *command;
    size_t argc;
    struct slice argv[];
};

static bool enqueue(struct transaction *transaction, const struct call *call)
{
    size_t size = sizeof(struct queued_command) + call->argc * sizeof(struct slice);
    for (size_t i = 0; i < call->argc; i++)
        size += call->argv[i].len;
    struct queued_command *queued = malloc(size);
    if (!queued)
        return false;

    *queued = (struct queued_command){.command = call->command, .argc = call->argc};
    char *bytes = (char *)(queued->argv + call->argc);
    for (size_t i = 0; i < call->argc; i++) {
        queued->argv[i] = (struct slice){bytes, call->argv[i].len};
        bytes = slice_copy(bytes, call->argv[i]);
    }
    *(transaction->last ? &transaction->last->next : &transaction->first) = queued;
    transaction->last = queued;
    transaction->count++;
    transaction->held_bytes += size;
    transaction->grows |= (call->command->flags & CMD_GROWS) != 0;
    if (call->command->flags & CMD_WRITE)
        transaction->write_bytes += request_bytes(&(struct request){call->argv, call->argc});
    return true;
}

void transaction_queue(struct call *call)
{
    struct transaction *transaction = &call->session->transaction;
    if (transaction->spoiled || enqueue(transaction, call)) {
        reply_status(call, "QUEUED");
    } else {
        transaction->spoiled = true;
        refuse_status(call, STORE_NO_MEMORY);
    }
}

void transaction_discard(struct session *session)
{
    struct transaction *transaction = &session->transaction;
    while (transaction->first) {
        struct queued_command *queued = transaction->first;
        transaction->first = queued->next;
        free(queued);
    }
    *transaction = (struct transaction){0};
    watch_clear(&session->commands->watches, &session->watching);
}

static void multi_command(struct call *call)
{
    if (call->session->transaction.open) {
        reply_error(call, "ERR MULTI calls can not be nested");
        return;
    }
    call->session->transaction.open = true;
    reply_ok(call);
}

static void discard_command(struct call *call)
{
    if (!call->session->transaction.open) {
        reply_error(call, "ERR DISCARD without MULTI");
        return;
    }
    transaction_discard(call->session);
    reply_ok(call);
}

/* Every command runs even if the replies no longer fit, or the transaction would be torn. */
static void run_queue(struct call *call)
{
    struct session *session = call->session;
    reply_array(call, session->transaction.count);
    session->executing = true;
    for (struct queued_command *next = session->transaction.first; next; next = next->next)
        dispatch_queued(session, next->command, &(struct request){next->argv, next->argc},
                        call->out);
    session->executing = false;
}

static void run_writing_queue(struct call *call)
{
    struct persist *persist = call->commands->services.persist;
    size_t bytes = call->session->transaction.write_bytes;

    /* This is the last chance to wait for memory that a snapshot or restore is holding. */
    if (call->session->transaction.grows && keyspace_room_is_coming(call->ks, bytes)) {
        call_retry(call);
        return;
    }
    enum claim claim = call->session->transaction.grows ? CLAIM_GROWTH : CLAIM_REMOVAL;
    switch (dispatch_admit(call->commands, bytes, claim)) {
    case STORE_OK:
        persist_begin_transaction(persist);
        run_queue(call);
        persist_end_transaction(persist);
        call->session->mark = persist_mark(persist);
        break;
    case STORE_BUSY:
        call_retry(call);
        break;
    default:
        reply_error(call, ABORTED_BECAUSE "%s", persist_refusal(persist));
        break;
    }
}

static void exec_command(struct call *call)
{
    struct session *session = call->session;
    if (!session->transaction.open) {
        reply_error(call, "ERR EXEC without MULTI");
        return;
    }
    if (session->transaction.spoiled)
        reply_error(call, "EXECABORT Transaction discarded because of previous errors.");
    else if (!watch_is_intact(&call->commands->watches, &session->watching))
        reply_null_array(call);
    else if (session->transaction.write_bytes > 0)
        run_writing_queue(call);
    else
        run_queue(call);

    if (call->status != STORE_BUSY)
        transaction_discard(session);
}

void transaction_refuse_arity(struct call *call)
{
    if (call->command->run != exec_command) {
        reply_arity_error(call);
        return;
    }
    transaction_discard(call->session);
    reply_error(call, ABORTED_BECAUSE ARITY_COMPLAINT, "exec");
}

static void watch_command(struct call *call)
{
    if (call->session->transaction.open) {
        reply_error(call, "ERR WATCH inside MULTI is not allowed");
        return;
    }
    for (size_t i = 1; i < call->argc; i++) {
        if (watch_add(&call->commands->watches, &call->session->watching, call->argv[i]) != 0) {
            call_fail(call, STORE_NO_MEMORY);
            return;
        }
    }
    reply_ok(call);
}

static void unwatch_command(struct call *call)
{
    watch_clear(&call->commands->watches, &call->session->watching);
    reply_ok(call);
}

/* clang-format off */
static const struct command rows[] = {
    {"MULTI", multi_command, 1, CMD_IMMEDIATE | CMD_FAST, {0},
     "", "Starts queueing a transaction."},
    {"EXEC", exec_command, 1, CMD_IMMEDIATE, {0},
     "", "Runs the queued commands as one, unless a watched key has changed."},
    {"DISCARD", discard_command, 1, CMD_IMMEDIATE | CMD_FAST, {0},
     "", "Drops the queued commands."},
    {"WATCH", watch_command, -2, CMD_IMMEDIATE | CMD_FAST, {1, -1, 1},
     "key [key ...]", "Makes the next EXEC depend on these keys staying as they are."},
    {"UNWATCH", unwatch_command, 1, CMD_FAST, {0},
     "", "Stops watching keys."},
};
/* clang-format on */

const struct command_group transaction_commands = {"transactions", rows, ARRAY_LEN(rows)};
