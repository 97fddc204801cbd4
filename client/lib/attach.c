/*
 * Follows the daemon through restarts.
 *
 * A stale read is allowed only while no daemon is serving, so each one first tries to connect. That
 * also succeeds while a successor is still loading behind systemd's socket, and only an answer
 * tells the two apart. So each request gets a short grace period. After that it stays pending on
 * its connection, and later stale reads look for the reply without waiting.
 */
#include "client/lib/attach.h"

#include <errno.h>
#include <poll.h>

#include "client/lib/call.h"

#define ATTACH_REQUEST SLICE("*1\r\n$14\r\n" COMMAND_ATTACH "\r\n")
_Static_assert(sizeof COMMAND_ATTACH - 1 == 14, "ATTACH_REQUEST spells out the length");

enum {
    GRACE_MS = 50,
    RETRY_MS = 1000 /* between requests for a segment that cannot be used */
};

/* The number of descriptors that the reply announces, if they all came; else 0. */
static size_t count_descriptors(struct exchange *exchange)
{
    shmdict_reply *reply;
    if (reply_build_one(&exchange->scan, &exchange->input, &reply) != 0)
        return 0;
    bool complete = shmdict_reply_integer(reply) == (int64_t)exchange->descriptor_count;
    shmdict_reply_free(reply);
    return complete ? exchange->descriptor_count : 0;
}

static void take_segment(shmdict *d, struct exchange *exchange, const struct lease *lease,
                         uint64_t installs)
{
    int error = mapping_replace(&d->mapping, lease->identity, installs, exchange->descriptors,
                                count_descriptors(exchange));
    if (error && error != -EBUSY)
        atomic_store_explicit(&d->next_attach_ns, timer_now_ns() + RETRY_MS * NS_PER_MS,
                              memory_order_relaxed);
}

int attach_now(shmdict *d, unsigned flags, struct timer *timer)
{
    uint64_t installs = mapping_installs(&d->mapping);
    struct lease lease = {0};
    struct exchange exchange = {.request = ATTACH_REQUEST, .replies_due = 1};
    int error = call_run(&d->pool, &lease, &exchange, flags | CALL_READS_ONLY, timer);
    if (!error)
        take_segment(d, &exchange, &lease, installs);
    exchange_reset(&exchange);
    lease_end(&lease);
    return error;
}

static int send_request(shmdict *d, struct lease *lease)
{
    struct timer no_wait = timer_start(0);
    struct exchange exchange = {.request = ATTACH_REQUEST};
    int error = call_run(&d->pool, lease, &exchange, CALL_IMPATIENT, &no_wait);
    exchange_reset(&exchange);
    return error;
}

static bool has_news(const struct wire *wire, int32_t within_ms)
{
    struct timer timer = timer_start(within_ms);
    return timer_wait(&timer, wire->fd, POLLIN) == 0;
}

/* Returns whether a daemon is serving. */
static bool probe(shmdict *d, struct lease *lease)
{
    /*
     * A request that an earlier read left pending may have been answered or dropped long ago, by a
     * daemon that is gone again. It only says when to ask afresh.
     */
    struct wire *wire = lease->wire;
    if (wire->attach_pending && !has_news(wire, 0))
        return false;

    uint64_t installs = mapping_installs(&d->mapping);
    if (send_request(d, lease) != 0)
        return false;
    wire->attach_pending = !has_news(wire, GRACE_MS);
    if (wire->attach_pending)
        return false;

    struct exchange exchange = {.replies_due = 1};
    int error = exchange_run(&exchange, wire, timer_start(GRACE_MS));
    if (!error)
        take_segment(d, &exchange, lease, installs);
    exchange_reset(&exchange);
    return !error;
}

static bool successor_is_serving(shmdict *d)
{
    struct lease lease = {0};
    bool serving = pool_lease(&d->pool, &lease) == 0 && probe(d, &lease);
    lease_end(&lease);
    return serving;
}

static bool should_ask(const shmdict *d)
{
    return !(d->flags & SHMDICT_OPEN_SOCKET_ONLY) &&
           timer_now_ns() >= atomic_load_explicit(&d->next_attach_ns, memory_order_relaxed);
}

int attach_for_read(shmdict *d, struct timer *timer, const struct segment_view **view)
{
    *view = mapping_view(&d->mapping);
    if (segment_is_live(*view))
        return 0;

    int error = 0;
    if (d->flags & SHMDICT_OPEN_STALE_READS && segment_is_readable(*view)) {
        if (!successor_is_serving(d)) {
            atomic_fetch_add_explicit(&d->stale_reads, 1, memory_order_relaxed);
            return 0;
        }
    } else if (should_ask(d)) {
        error = attach_now(d, 0, timer);
    }

    *view = mapping_view(&d->mapping);
    if (!segment_is_live(*view))
        *view = NULL;
    return error;
}

void attach_after_write(shmdict *d)
{
    const struct segment_view *view = mapping_view(&d->mapping);
    if (segment_is_live(view) || !segment_is_readable(view))
        return;
    /* The write has succeeded, and must not be held up. If this fails, the next call tries. */
    struct timer grace = timer_start(GRACE_MS);
    (void)attach_now(d, CALL_IMPATIENT, &grace);
}
