#include "daemon/base/clock.h"

static int64_t wall_ms(void *ctx)
{
    (void)ctx;
    return system_time_ms(CLOCK_REALTIME);
}

static int64_t monotonic_ns(void *ctx)
{
    (void)ctx;
    return system_time_ns(CLOCK_MONOTONIC);
}

const struct clock system_clock = {.wall_ms = wall_ms, .monotonic_ns = monotonic_ns};
