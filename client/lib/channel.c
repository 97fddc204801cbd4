/* A conversation on one connection, with sending and receiving apart. */
#include "client/lib/channel.h"

#include <errno.h>
#include <stdlib.h>

#include "client/lib/call.h"
#include "client/lib/failure.h"
#include "client/lib/request.h"

struct channel {
    shmdict *d;
    struct lease lease;
};

shmdict_status channel_open(shmdict *d, struct channel **out)
{
    *out = NULL;
    struct channel *channel = malloc(sizeof *channel);
    if (!channel)
        return FAILURE_NO_MEMORY();
    *channel = (struct channel){.d = d};

    struct timer timer = timer_start(d->timeout_ms);
    int error = call_connect(&d->pool, &channel->lease, 0, &timer);
    if (error) {
        channel_close(channel);
        return failure_of_socket(pool_path(&d->pool), error);
    }
    *out = channel;
    return SHMDICT_OK;
}

void channel_close(struct channel *channel)
{
    if (!channel)
        return;
    if (channel->lease.wire)
        wire_hang_up(channel->lease.wire);
    lease_end(&channel->lease);
    free(channel);
}

int channel_socket(const struct channel *channel)
{
    return channel->lease.wire->fd;
}

static int run(struct channel *channel, struct exchange *exchange, int32_t timeout_ms)
{
    if (channel_socket(channel) < 0)
        return -ENOTCONN;
    struct timer timer = timer_start(timeout_ms ? timeout_ms : channel->d->timeout_ms);
    return exchange_run(exchange, channel->lease.wire, timer);
}

shmdict_status channel_send(struct channel *channel, const struct slice *args, size_t count)
{
    struct buffer request = {0};
    shmdict_status status = request_encode(&request, args, count);
    if (!status) {
        struct exchange exchange = {.request = buffer_slice(&request)};
        int error = run(channel, &exchange, 0);
        if (error)
            status = failure_of_socket(pool_path(&channel->d->pool), error);
        exchange_reset(&exchange);
    }
    buffer_release(&request);
    return status;
}

shmdict_status channel_receive(struct channel *channel, int32_t timeout_ms, shmdict_reply **reply,
                               int *descriptor)
{
    const struct pool *pool = &channel->d->pool;
    struct exchange exchange = {.replies_due = 1};
    int error = run(channel, &exchange, timeout_ms);
    shmdict_reply *received = NULL;
    shmdict_status status = error ? failure_in_doubt(pool_path(pool), error)
                                  : call_conclude(pool, &exchange, 0, 0, &received);

    if (descriptor && !status && exchange.descriptor_count != 1)
        status = FAILURE(SHMDICT_BAD_REPLY, "the reply came without its descriptor");
    if (descriptor)
        *descriptor = status ? -1 : exchange.descriptors[--exchange.descriptor_count];
    exchange_reset(&exchange);

    if (reply)
        *reply = status ? NULL : received;
    if (!reply || status)
        shmdict_reply_free(received);
    return status;
}
