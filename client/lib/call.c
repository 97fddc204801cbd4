/* The one place where a request may be sent again. */
#include "client/lib/call.h"

#include <errno.h>

#include "client/lib/failure.h"

static bool may_yet_connect(int error, unsigned flags)
{
    bool absent = error == -ENOENT || error == -ECONNREFUSED;
    return error == -EAGAIN || (absent && !(flags & CALL_IMPATIENT));
}

int call_connect(struct pool *pool, struct lease *lease, unsigned flags, struct timer *timer)
{
    lease_check(lease, pool);
    if (flags & CALL_PINNED)
        return lease->wire && wire_is_ready(lease->wire) ? 0 : -ENOTCONN;

    int error = lease->wire ? 0 : pool_lease(pool, lease);
    if (error || wire_is_ready(lease->wire))
        return error;

    wire_hang_up(lease->wire);
    do
        error = wire_connect(lease->wire, &pool->endpoint);
    while (may_yet_connect(error, flags) && timer_back_off(timer));
    return error;
}

static bool is_in_doubt(const struct exchange *exchange, unsigned flags)
{
    return !(flags & CALL_READS_ONLY) && exchange_may_have_run(exchange);
}

int call_run(struct pool *pool, struct lease *lease, struct exchange *exchange, unsigned flags,
             struct timer *timer)
{
    for (;;) {
        int error = call_connect(pool, lease, flags, timer);
        if (error)
            return error;
        error = exchange_run(exchange, lease->wire, *timer);
        if (error != -EPIPE || flags & CALL_PINNED || is_in_doubt(exchange, flags) ||
            !timer_back_off(timer))
            return error;
        exchange_reset(exchange);
    }
}

shmdict_status call_failure(const struct pool *pool, const struct exchange *exchange,
                            unsigned flags, int error)
{
    return is_in_doubt(exchange, flags) ? failure_in_doubt(pool_path(pool), error)
                                        : failure_of_socket(pool_path(pool), error);
}

shmdict_status call_conclude(const struct pool *pool, struct exchange *exchange, unsigned flags,
                             int error, shmdict_reply **reply)
{
    shmdict_reply *built = NULL;
    if (!error)
        error = reply_build_one(&exchange->scan, &exchange->input, &built);
    shmdict_status status =
        error ? call_failure(pool, exchange, flags, error) : failure_of_reply(built);

    if (reply)
        *reply = status == SHMDICT_OK ? built : NULL;
    if (!reply || status != SHMDICT_OK)
        shmdict_reply_free(built);
    return status;
}

shmdict_status call_command(struct pool *pool, struct lease *lease, struct slice request,
                            unsigned flags, struct timer *timer, shmdict_reply **reply)
{
    struct exchange exchange = {.request = request, .replies_due = 1};
    int error = call_run(pool, lease, &exchange, flags, timer);
    shmdict_status status = call_conclude(pool, &exchange, flags, error, reply);
    exchange_reset(&exchange);
    return status;
}
