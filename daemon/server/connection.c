#include "daemon/server/connection.h"

#include <errno.h>
#include <linux/sockios.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "daemon/base/log.h"
#include "daemon/server/requests.h"

enum {
    /* Reading pauses while this much waits to be run, so that a fast writer is slowed, not dropped.
     */
    BACKLOG_HIGH_BYTES = 256 << 10,
    /* Small, empty buffers are kept for the next request while all clients hold less than this. */
    KEPT_TOTAL_BYTES = 4 << 20,
    HANG_UP_CHECK_NS = 250 * 1000 * 1000,
};

#define WRITE_IN_DOUBT                                                                             \
    "-IOERR the journal could not be written, so the outcome of this and any later command is "    \
    "unknown\r\n"

/* ---- Opening and closing ---- */

int connection_open(struct clients *clients, const struct listener *listener, int fd,
                    struct connection **out)
{
    struct ucred credentials;
    if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &credentials, &(socklen_t){sizeof(credentials)}))
        return -errno;
    struct connection *connection = calloc(1, sizeof(*connection));
    if (!connection)
        return -ENOMEM;
    connection->source = (struct io_source){.kind = IO_STREAM, .fd = fd, .owner = connection};
    connection->clients = clients;
    connection->pid = credentials.pid;
    connection->read_only = listener->read_only;
    connection->last_progress = clients->now;

    int error = -ENOMEM;
    struct peer peer = {.connection = connection,
                        .socket_path = listener->path,
                        .fd = fd,
                        .pid = credentials.pid,
                        .uid = credentials.uid,
                        .read_only = listener->read_only};
    connection->session = session_open(clients->services.commands, &peer);
    if (!connection->session)
        goto free_connection;
    error = io_start(clients->services.io, &connection->source);
    if (error < 0)
        goto close_session;

    list_move_last(&clients->all, &connection->in_all);
    clients->count++;
    *out = connection;
    return 0;

close_session:
    session_close(connection->session);
free_connection:
    free(connection);
    return error;
}

void say_last_words(int fd, const char *reason)
{
    send(fd, reason, strlen(reason), MSG_DONTWAIT | MSG_NOSIGNAL);
}

static void charge(struct connection *connection, size_t bytes)
{
    connection->clients->held_bytes += bytes - connection->charged;
    connection->charged = bytes;
}

void connection_drop(struct connection *connection, const char *reason)
{
    if (reason && !connection->outbox.cut && outbox_is_drained(&connection->outbox))
        say_last_words(connection->source.fd, reason);

    connection->state = CONNECTION_CLOSED;
    connection->clients->count--;
    connection->clients->closing++;
    connection->clients->lingering_count += connection->may_linger;
    link_remove(&connection->in_all);
    link_remove(&connection->in_work);
    link_remove(&connection->in_held);
    link_remove(&connection->in_sendable);
    session_close(connection->session);
    connection->session = NULL;
    inbox_release(&connection->inbox);
    charge(connection, 0);
    io_detach(connection->clients->services.io, &connection->source);
}

bool connection_has_unread_replies(const struct connection *connection)
{
    int queued;
    return ioctl(connection->source.fd, SIOCOUTQ, &queued) == 0 && queued > 0;
}

void connection_free(struct connection *connection)
{
    connection->clients->lingering_count -= connection->may_linger;
    link_remove(&connection->in_all);
    close(connection->source.fd);
    free(connection);
}

/* Unread input is discarded, since a descriptor in it could keep the peer's end open for ever. */
static void linger(struct connection *connection)
{
    char discarded[16 << 10];
    shutdown(connection->source.fd, SHUT_RDWR);
    while (recv(connection->source.fd, discarded, sizeof(discarded), MSG_DONTWAIT) > 0)
        continue;
    list_move_last(&connection->clients->lingering, &connection->in_all);
}

static void detached(struct connection *connection)
{
    connection->clients->closing--;
    outbox_release(&connection->outbox);
    if (connection->may_linger && connection_has_unread_replies(connection))
        linger(connection);
    else
        connection_free(connection);
}

static void finish(struct connection *connection)
{
    connection->state = CONNECTION_FINISHING;
    link_remove(&connection->in_work);
    inbox_release(&connection->inbox);
}

void connection_doom(struct connection *connection)
{
    if (connection == connection->clients->running)
        connection->state = CONNECTION_FINISHING;
    else
        list_move_last(&connection->clients->doomed, &connection->in_work);
}

/*
 * The kernel lets a user have only so many descriptors sent and not yet received, and there is no
 * taking them back. So a read-only peer gets one lot at a time, and its connection counts against
 * --max-clients until it has read them or closed its end.
 */
int connection_pass_descriptors(struct connection *connection, const int *fds, size_t count)
{
    if (connection->read_only) {
        if (!outbox_is_drained(&connection->outbox) || connection_has_unread_replies(connection))
            return -EBUSY;
        connection->may_linger = true;
    }
    return outbox_add_parcel(&connection->outbox, connection->reply_position, fds, count);
}

/* ---- Keeping the books ---- */

struct connection_memory connection_measure(const struct connection *connection)
{
    return (struct connection_memory){.input_bytes = inbox_len(&connection->inbox),
                                      .output_bytes = outbox_unsent(&connection->outbox),
                                      .total_bytes = sizeof(*connection) + connection->charged};
}

static void account(struct connection *connection)
{
    const struct clients *clients = connection->clients;
    bool plentiful = clients->held_bytes < KEPT_TOTAL_BYTES &&
                     clients->held_bytes < clients->services.settings->client_memory / 4;
    size_t keep = plentiful ? SMALL_BUFFER_BYTES : 0;
    outbox_trim(&connection->outbox, keep);
    if (inbox_len(&connection->inbox) == 0 && connection->inbox.bytes.cap > keep)
        inbox_release(&connection->inbox);

    charge(connection, buffer_footprint(&connection->inbox.bytes) +
                           outbox_footprint(&connection->outbox) +
                           session_held_bytes(connection->session));
}

/* Unsent replies never pause reading: many clients write a whole pipeline before they read. */
static int pace_input(struct connection *connection)
{
    struct io *io = connection->clients->services.io;
    if (connection->input_ended)
        return 0;
    size_t backlog = link_is_listed(&connection->in_work) ? inbox_len(&connection->inbox) : 0;
    if (backlog >= BACKLOG_HIGH_BYTES)
        io_stop(io, &connection->source);
    return backlog < BACKLOG_HIGH_BYTES / 4 ? io_start(io, &connection->source) : 0;
}

/* After any change, puts the connection in the lists where it belongs, or closes it. */
static void settle(struct connection *connection)
{
    struct clients *clients = connection->clients;
    struct outbox *outbox = &connection->outbox;
    if (connection->deaf)
        outbox_release(outbox);

    bool no_more_requests = connection->state == CONNECTION_FINISHING ||
                            (connection->input_ended && !link_is_listed(&connection->in_work));
    if ((no_more_requests && outbox_is_drained(outbox)) || pace_input(connection) < 0) {
        connection_drop(connection, NULL);
        return;
    }

    if (outbox->hold_count == 0) {
        link_remove(&connection->in_held);
    } else {
        if (!link_is_listed(&connection->in_held))
            list_move_last(&clients->held, &connection->in_held);
        if (outbox->holds[0].mark < clients->lowest_held_mark)
            clients->lowest_held_mark = outbox->holds[0].mark;
    }

    if (!outbox_can_send(outbox))
        link_remove(&connection->in_sendable);
    else if (!link_is_listed(&connection->in_sendable))
        list_move_last(&clients->sendable, &connection->in_sendable);
    account(connection);
}

/* ---- Requests ---- */

/* The end of input may be a half-close, and a paused socket reports nothing, so ask the kernel. */
static bool has_given_up_waiting(struct connection *connection)
{
    if (connection->clients->now - connection->last_progress < HANG_UP_CHECK_NS)
        return false;
    connection->last_progress = connection->clients->now;
    struct pollfd probe = {.fd = connection->source.fd};
    return poll(&probe, 1, 0) > 0 && probe.revents & POLLHUP;
}

static void schedule(struct connection *connection, enum run_end end)
{
    struct clients *clients = connection->clients;
    if (end == RUN_STARVED)
        link_remove(&connection->in_work);
    else if (end == RUN_PREEMPTED)
        list_move_last(&clients->runnable, &connection->in_work);
    else if (end == RUN_PARKED && !has_given_up_waiting(connection))
        list_move_last(&clients->parked, &connection->in_work);
    else
        finish(connection);
}

void connection_resume(struct connection *connection)
{
    struct slice rest = inbox_peek(&connection->inbox);
    enum run_end end = requests_run(connection, &rest);
    if (rest.len < inbox_len(&connection->inbox)) {
        inbox_consume(&connection->inbox, inbox_len(&connection->inbox) - rest.len);
        connection->last_progress = connection->clients->now;
    }
    schedule(connection, end);
    settle(connection);
}

static void receive(struct connection *connection, struct slice bytes)
{
    connection->clients->counters.bytes_in += bytes.len;
    if (connection->state != CONNECTION_SERVING)
        return;

    bool waits_its_turn = link_is_listed(&connection->in_work);
    bool continues_request = !waits_its_turn && inbox_len(&connection->inbox) > 0;
    if (!waits_its_turn)
        connection->last_progress = connection->clients->now;
    if (!waits_its_turn && !continues_request)
        schedule(connection, requests_run(connection, &bytes));

    if (connection->state == CONNECTION_SERVING && !inbox_add(&connection->inbox, bytes)) {
        struct outbox *outbox = &connection->outbox;
        outbox_cut(outbox, outbox_position(outbox), SLICE(REQUEST_TOO_LARGE));
        finish(connection);
    } else if (continues_request) {
        connection_resume(connection);
        return;
    }
    settle(connection);
}

/* ---- Replies ---- */

void connection_review_holds(struct connection *connection)
{
    struct outbox *outbox = &connection->outbox;
    const struct persist *persist = connection->clients->services.persist;
    while (outbox->hold_count > 0) {
        enum mark_state state = persist_mark_state(persist, outbox->holds[0].mark);
        if (state == MARK_PENDING)
            break;
        if (state == MARK_IN_DOUBT) {
            outbox_cut(outbox, outbox->holds[0].position, SLICE(WRITE_IN_DOUBT));
            finish(connection);
        }
        outbox_lift_first_hold(outbox);
    }
    settle(connection);
}

void connection_send(struct connection *connection)
{
    link_remove(&connection->in_sendable);
    connection->last_sent = connection->clients->now;
    io_send(connection->clients->services.io, &connection->source,
            outbox_begin_send(&connection->outbox));
}

static void sent(struct connection *connection, int result)
{
    if (result >= 0) {
        connection->clients->counters.bytes_out += (size_t)result;
        outbox_end_send(&connection->outbox, (size_t)result);
    } else if (result == -EPIPE || result == -ECONNRESET) {
        connection->deaf = true;
    } else {
        log_warning("dropping the client with pid %d: cannot send to it: %s", (int)connection->pid,
                    strerror(-result));
        connection_drop(connection, NULL);
        return;
    }
    settle(connection);
}

void connection_handle(struct connection *connection, const struct io_event *event)
{
    if (event->kind == IO_RECEIVED) {
        receive(connection, event->bytes);
    } else if (event->kind == IO_SENT) {
        sent(connection, event->result);
    } else if (event->kind == IO_STOPPED) {
        connection->input_ended = true;
        settle(connection);
    } else if (event->kind == IO_DETACHED) {
        detached(connection);
    }
}
