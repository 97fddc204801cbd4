#include "tests/support/virtual_clock.h"

static int64_t wall_ms(void *ctx)
{
    const struct virtual_clock *time = ctx;
    return time->start_ms + time->elapsed_ns / NS_PER_MS;
}

static int64_t monotonic_ns(void *ctx)
{
    struct virtual_clock *time = ctx;
    time->elapsed_ns += time->step_ns;
    return NS_PER_SECOND + time->elapsed_ns;
}

void virtual_clock_init(struct virtual_clock *time)
{
    *time = (struct virtual_clock){
        .clock = {.wall_ms = wall_ms, .monotonic_ns = monotonic_ns, .ctx = time},
        .start_ms = INT64_C(1800000000000),
        .step_ns = 10 * NS_PER_US,
    };
}
