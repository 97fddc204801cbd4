/* The life cycle of sessions and of what they share. dispatch.c runs their requests. */
#include "daemon/commands/session.h"

#include <errno.h>
#include <stdlib.h>

#include "daemon/commands/followers.h"
#include "daemon/commands/state.h"

static void choose_run_id(struct commands *commands)
{
    static const char digits[] = "0123456789abcdef";
    for (size_t i = 0; i < sizeof commands->run_id - 1; i++)
        commands->run_id[i] = digits[keyspace_random_below(commands->services.keyspace, 16)];
}

int commands_create(const struct command_services *services, struct commands **out)
{
    struct commands *commands = calloc(1, sizeof *commands);
    if (!commands)
        return -ENOMEM;
    commands->services = *services;
    commands->started_ns = clock_monotonic_ns(services->clock);
    commands->counters.sampled_ns = commands->started_ns;
    TAILQ_INIT(&commands->sessions);
    watch_table_init(&commands->watches, services->keyspace);
    choose_run_id(commands);

    int error = table_init(&commands->table);
    if (error) {
        commands_destroy(commands);
        return error;
    }
    *out = commands;
    return 0;
}

void commands_destroy(struct commands *commands)
{
    followers_release(commands);
    table_release(&commands->table);
    free(commands);
}

struct session *session_open(struct commands *commands, const struct peer *peer)
{
    struct session *session = calloc(1, sizeof *session);
    if (!session)
        return NULL;
    session->commands = commands;
    session->peer = *peer;
    session->id = ++commands->last_session_id;
    session->opened_ns = clock_monotonic_ns(commands->services.clock);
    session->active_ns = session->opened_ns;

    TAILQ_INSERT_TAIL(&commands->sessions, session, link);
    commands->session_count++;
    commands->counters.connections++;
    return session;
}

void session_close(struct session *session)
{
    struct commands *commands = session->commands;
    if (session->job_kind != JOB_NONE && !session->job.done)
        persist_forget(commands->services.persist, &session->job);
    transaction_discard(session);
    buffer_release(&session->name);
    buffer_release(&session->library_name);
    buffer_release(&session->library_version);

    TAILQ_REMOVE(&commands->sessions, session, link);
    commands->session_count--;
    free(session);
}

uint64_t session_mark(const struct session *session)
{
    return session->mark;
}

size_t session_held_bytes(const struct session *session)
{
    return session->transaction.held_bytes + session->watching.held_bytes + session->name.cap +
           session->library_name.cap + session->library_version.cap;
}

struct slice session_name(const struct session *session)
{
    return buffer_slice(&session->name);
}
