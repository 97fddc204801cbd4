/* Waiting with a time-out. */
#include "client/lib/timer.h"

#include <errno.h>
#include <poll.h>

enum {
    MAX_PAUSE_MS = 31
};

int64_t timer_now_ns(void)
{
    return system_time_ns(CLOCK_MONOTONIC);
}

struct timer timer_start(int32_t timeout_ms)
{
    int64_t ends_ns = timeout_ms < 0 ? INT64_MAX : timer_now_ns() + timeout_ms * NS_PER_MS;
    return (struct timer){.timeout_ms = timeout_ms, .ends_ns = ends_ns};
}

static struct timespec timespec_of(int64_t ns)
{
    return (struct timespec){.tv_sec = (time_t)(ns / NS_PER_SECOND),
                             .tv_nsec = (long)(ns % NS_PER_SECOND)};
}

int timer_wait(const struct timer *timer, int fd, short events)
{
    struct pollfd watched = {.fd = fd, .events = events};
    for (;;) {
        /* Look once more when the time is up: it may be this process that was held up. */
        int64_t left_ns = timer->ends_ns - timer_now_ns();
        struct timespec left = timespec_of(left_ns > 0 ? left_ns : 0);
        int ready = ppoll(&watched, 1, timer->timeout_ms < 0 ? NULL : &left, NULL);
        if (ready > 0)
            return 0;
        if (ready < 0 && errno != EINTR)
            return -errno;
        if (ready == 0 || left_ns <= 0)
            return -ETIMEDOUT;
    }
}

bool timer_back_off(struct timer *timer)
{
    int64_t left_ns = timer->ends_ns - timer_now_ns();
    if (left_ns <= 0)
        return false;

    if (timer->pause_ms < MAX_PAUSE_MS)
        timer->pause_ms = 2 * timer->pause_ms + 1;
    int64_t pause_ns = timer->pause_ms * NS_PER_MS;
    struct timespec pause = timespec_of(pause_ns < left_ns ? pause_ns : left_ns);
    nanosleep(&pause, NULL); /* a signal only brings the next try forward */
    return true;
}
