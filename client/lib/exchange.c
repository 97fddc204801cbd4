/* Moves the bytes and descriptors of one round trip. */
#include "client/lib/exchange.h"

#include <errno.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

enum {
    MIN_READ_BYTES = 512,
    PROGRESS_SHIFT = 20 /* each MiB moved restarts the time-out */
};

static bool is_sending(const struct exchange *exchange)
{
    return exchange->sent < exchange->request.len;
}

static bool is_done(const struct exchange *exchange)
{
    /* A daemon may refuse a request before it has all of it. */
    if (exchange->replies_due > 0)
        return exchange->scan.replies == exchange->replies_due;
    return !is_sending(exchange);
}

static size_t progress_of(const struct exchange *exchange)
{
    return exchange->scan.replies + ((exchange->sent + exchange->input.len) >> PROGRESS_SHIFT);
}

static int socket_error(struct exchange *exchange)
{
    /* On a Unix socket, a reset says precisely that the peer closed with bytes unread. */
    if (errno == ECONNRESET) {
        exchange->left_unread = true;
        return -EPIPE;
    }
    return errno == EINTR ? -EAGAIN : -errno;
}

/* This and receive_some return 0 if any byte moved, else -EAGAIN or a failure. */
static int send_some(struct exchange *exchange, int fd)
{
    ssize_t sent = send(fd, exchange->request.data + exchange->sent,
                        exchange->request.len - exchange->sent, MSG_NOSIGNAL);
    if (sent < 0)
        return socket_error(exchange);
    exchange->sent += (size_t)sent;
    return 0;
}

static void keep_descriptors(struct exchange *exchange, struct msghdr *message)
{
    const struct cmsghdr *header = CMSG_FIRSTHDR(message);
    if (!header || header->cmsg_level != SOL_SOCKET || header->cmsg_type != SCM_RIGHTS)
        return;
    for (size_t at = 0; CMSG_LEN(at + sizeof(int)) <= header->cmsg_len; at += sizeof(int)) {
        int fd;
        memcpy(&fd, CMSG_DATA(header) + at, sizeof fd);
        if (exchange->descriptor_count < PROTOCOL_MAX_DESCRIPTORS)
            exchange->descriptors[exchange->descriptor_count++] = fd;
        else
            close(fd);
    }
}

static int receive_some(struct exchange *exchange, int fd)
{
    struct buffer *input = &exchange->input;
    if (!buffer_reserve(input, MIN_READ_BYTES))
        return -ENOMEM;

    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof exchange->descriptors)];
    struct iovec space = {input->data + input->len, input->cap - input->len};
    struct msghdr message = {.msg_iov = &space,
                             .msg_iovlen = 1,
                             .msg_control = control,
                             .msg_controllen = sizeof control};
    ssize_t received = recvmsg(fd, &message, MSG_CMSG_CLOEXEC);
    if (received <= 0)
        return received == 0 ? -EPIPE : socket_error(exchange);

    keep_descriptors(exchange, &message);
    input->len += (size_t)received;
    return reply_scan(&exchange->scan, buffer_slice(input), exchange->replies_due);
}

static int poll_for_reply(struct exchange *exchange, struct wire *wire, const struct timer *timer)
{
    int64_t ends_ns = timer_now_ns() + wire->spin.budget_us * TIMER_NS_PER_US;
    if (ends_ns > timer->ends_ns)
        ends_ns = timer->ends_ns;

    int error;
    do
        error = receive_some(exchange, wire->fd);
    while (error == -EAGAIN && timer_now_ns() < ends_ns);
    spin_record(&wire->spin, error != -EAGAIN);
    return error;
}

static int step_sending(struct exchange *exchange, int fd, const struct timer *timer)
{
    bool listening = exchange->replies_due > 0;
    int error = send_some(exchange, fd);
    if (!error)
        return 0;

    /* Also after a hang-up: the daemon may have said why. */
    int heard = listening ? receive_some(exchange, fd) : -EAGAIN;
    if (heard != -EAGAIN)
        return heard;
    return error == -EAGAIN ? timer_wait(timer, fd, listening ? POLLIN | POLLOUT : POLLOUT) : error;
}

static int step_receiving(struct exchange *exchange, struct wire *wire, const struct timer *timer)
{
    int error = -EAGAIN;
    if (exchange->input.len > 0)
        error = receive_some(exchange, wire->fd);
    else if (spin_is_due(&wire->spin))
        error = poll_for_reply(exchange, wire, timer);

    while (error == -EAGAIN) {
        error = timer_wait(timer, wire->fd, POLLIN);
        if (!error)
            error = receive_some(exchange, wire->fd);
    }
    return error;
}

int exchange_run(struct exchange *exchange, struct wire *wire, struct timer timer)
{
    /* Fail for lack of memory now, while the outcome is still known. */
    int error = buffer_reserve(&exchange->input, MIN_READ_BYTES) ? 0 : -ENOMEM;

    for (size_t progress = 0; !error && !is_done(exchange);) {
        if (progress != progress_of(exchange)) {
            progress = progress_of(exchange);
            timer = timer_start(timer.timeout_ms);
        }
        error = is_sending(exchange) ? step_sending(exchange, wire->fd, &timer)
                                     : step_receiving(exchange, wire, &timer);
    }
    if (error || is_sending(exchange) || exchange->scan.offset < exchange->input.len)
        wire_hang_up(wire);
    return error;
}

bool exchange_may_have_run(const struct exchange *exchange)
{
    /* A command runs only once its last byte has been read. */
    bool cut_short = is_sending(exchange) || exchange->left_unread;
    bool lone = exchange->replies_due == 1 && exchange->input.len == 0;
    return exchange->sent > 0 && !(lone && cut_short);
}

void exchange_reset(struct exchange *exchange)
{
    for (size_t i = 0; i < exchange->descriptor_count; i++)
        close(exchange->descriptors[i]);
    buffer_release(&exchange->input);
    *exchange =
        (struct exchange){.request = exchange->request, .replies_due = exchange->replies_due};
}
