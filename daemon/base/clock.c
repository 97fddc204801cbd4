#include "daemon/base/clock.h"

#include <time.h>

static int64_t read_ns(clockid_t id)
{
    struct timespec now;
    clock_gettime(id, &now);
    return now.tv_sec * NS_PER_SECOND + now.tv_nsec;
}

static int64_t wall_ms(void *ctx)
{
    (void)ctx;
    return read_ns(CLOCK_REALTIME) / NS_PER_MS;
}

static int64_t monotonic_ns(void *ctx)
{
    (void)ctx;
    return read_ns(CLOCK_MONOTONIC);
}

const struct clock system_clock = {.wall_ms = wall_ms, .monotonic_ns = monotonic_ns};
