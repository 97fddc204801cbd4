/*
 * Commands that the caller spells out, singly or in a pipeline.
 *
 * Connections are shared between calls, so none may go back to the pool in a changed state. This
 * file knows the few commands that change one.
 */
#include <stdlib.h>

#include "client/lib/attach.h"
#include "client/lib/call.h"
#include "client/lib/failure.h"
#include "client/lib/request.h"

/* A connection's state, as it will be once the queued commands have run. */
struct conversation {
    bool queueing; /* after MULTI */
    bool watching;
    bool spoiled; /* it speaks another protocol, or is about to be closed */
};

struct shmdict_pipeline {
    shmdict *d;
    struct buffer queue;
    size_t count;
    shmdict_status failure; /* of the first command that could not be queued */
    struct conversation state;
    struct lease lease; /* kept between runs while `pinned` */
    bool pinned;
};

static bool is_named(struct slice name, const char *wanted)
{
    return slice_equal_nocase(name, slice_of(wanted));
}

/* When in doubt, as with a wrong argument count, a transaction counts as still open. */
static void follow(struct conversation *state, size_t argc, const char *const *argv,
                   const size_t *lens)
{
    struct slice name = lens ? (struct slice){argv[0], lens[0]} : slice_of(argv[0]);
    bool ends = is_named(name, "EXEC") || is_named(name, "DISCARD");
    if (is_named(name, "MULTI"))
        state->queueing = true;
    else if (is_named(name, "WATCH"))
        state->watching = true;
    else if (is_named(name, "HELLO") || is_named(name, "QUIT"))
        state->spoiled = true;
    else if (argc == 1 && ((ends && state->queueing) || is_named(name, "RESET")))
        state->queueing = state->watching = false;
    else if (argc == 1 && is_named(name, "UNWATCH") && !state->queueing)
        state->watching = false;
}

static bool in_transaction(const struct conversation *state)
{
    return state->queueing || state->watching;
}

static void give_back(struct lease *lease, bool reusable)
{
    if (lease->wire && !reusable)
        wire_hang_up(lease->wire);
    lease_end(lease);
}

static shmdict_status run_alone(shmdict *d, struct slice request, const struct conversation *state,
                                shmdict_reply **reply)
{
    if (in_transaction(state))
        return FAILURE(SHMDICT_INVALID, "MULTI and WATCH need a pipeline");

    struct lease lease = {0};
    struct timer timer = timer_start(d->timeout_ms);
    shmdict_status status = call_command(&d->pool, &lease, request, 0, &timer, reply);
    give_back(&lease, !state->spoiled);
    if (!status)
        attach_after_write(d);
    return status;
}

shmdict_status shmdict_command(shmdict *d, size_t argc, const char *const *argv, const size_t *lens,
                               shmdict_reply **reply)
{
    if (reply)
        *reply = NULL;
    if (!d)
        return FAILURE_NULL();

    struct buffer request = {0};
    shmdict_status status = request_encode_argv(&request, argc, argv, lens);
    if (!status) {
        struct conversation state = {0};
        follow(&state, argc, argv, lens);
        status = run_alone(d, buffer_slice(&request), &state, reply);
    }
    buffer_release(&request);
    return status;
}

shmdict_status shmdict_pipeline_new(shmdict *d, shmdict_pipeline **out)
{
    if (out)
        *out = NULL;
    if (!d || !out)
        return FAILURE_NULL();
    *out = calloc(1, sizeof **out);
    if (!*out)
        return FAILURE_NO_MEMORY();
    (*out)->d = d;
    return SHMDICT_OK;
}

static void end_conversation(shmdict_pipeline *pipeline, bool reusable)
{
    lease_check(&pipeline->lease, &pipeline->d->pool);
    give_back(&pipeline->lease, reusable);
    pipeline->state = (struct conversation){0};
    pipeline->pinned = false;
}

void shmdict_pipeline_free(shmdict_pipeline *pipeline)
{
    if (!pipeline)
        return;
    end_conversation(pipeline, false);
    buffer_release(&pipeline->queue);
    free(pipeline);
}

shmdict_status shmdict_pipeline_add(shmdict_pipeline *pipeline, size_t argc,
                                    const char *const *argv, const size_t *lens)
{
    if (!pipeline)
        return FAILURE_NULL();
    if (!pipeline->failure)
        pipeline->failure = request_encode_argv(&pipeline->queue, argc, argv, lens);
    if (pipeline->failure)
        return pipeline->failure;

    follow(&pipeline->state, argc, argv, lens);
    pipeline->count++;
    return SHMDICT_OK;
}

static shmdict_status run_queue(shmdict_pipeline *pipeline, shmdict_reply **replies)
{
    shmdict *d = pipeline->d;
    unsigned flags = pipeline->pinned ? CALL_PINNED : 0;
    struct timer timer = timer_start(d->timeout_ms);
    struct exchange exchange = {buffer_slice(&pipeline->queue), .replies_due = pipeline->count};

    int error = 0;
    if (pipeline->count > 0)
        error = call_run(&d->pool, &pipeline->lease, &exchange, flags, &timer);
    if (!error || exchange.scan.replies > 0) {
        int unbuilt = reply_build_all(&exchange.scan, &exchange.input, replies);
        error = error ? error : unbuilt;
    }
    shmdict_status status = error ? call_failure(&d->pool, &exchange, flags, error)
                                  : failure_of_reply(reply_first_error(*replies));
    exchange_reset(&exchange);

    pipeline->pinned = !error && in_transaction(&pipeline->state);
    if (!pipeline->pinned)
        end_conversation(pipeline, !error && !pipeline->state.spoiled);
    if (!error && pipeline->count > 0)
        attach_after_write(d);
    return status;
}

shmdict_status shmdict_pipeline_run(shmdict_pipeline *pipeline, shmdict_reply **replies)
{
    if (replies)
        *replies = NULL;
    if (!pipeline)
        return FAILURE_NULL();

    shmdict_reply *arrived = NULL;
    shmdict_status status;
    if (pipeline->failure) {
        status = FAILURE(pipeline->failure, "command %zu of the pipeline could not be queued: %s",
                         pipeline->count + 1, shmdict_strerror(pipeline->failure));
        end_conversation(pipeline, false);
    } else {
        status = run_queue(pipeline, &arrived);
    }
    buffer_truncate(&pipeline->queue, 0);
    pipeline->count = 0;
    pipeline->failure = SHMDICT_OK;

    if (replies)
        *replies = arrived;
    else
        shmdict_reply_free(arrived);
    return status;
}
