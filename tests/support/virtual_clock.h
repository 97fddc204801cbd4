/* A clock that moves only when the test says so, or by a fixed amount at each reading. */
#ifndef SHMDICT_TESTS_SUPPORT_VIRTUAL_CLOCK_H
#define SHMDICT_TESTS_SUPPORT_VIRTUAL_CLOCK_H

#include "daemon/base/clock.h"

struct virtual_clock {
    struct clock clock;
    int64_t start_ms;   /* the wall time when `elapsed_ns` is 0 */
    int64_t elapsed_ns; /* add to it to let time pass */
    int64_t step_ns;    /* added by each monotonic reading, so that time budgets run out */
};

/* The struct must not move afterwards. */
void virtual_clock_init(struct virtual_clock *time);

#endif
