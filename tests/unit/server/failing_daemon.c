/*
 * Linked with the daemon's main, this fails allocation number $FAIL_ALLOCATION, and every later one
 * too if $FAIL_FOR_EVER is set. On the way out it says whether that number was reached.
 */
#include <stdio.h>
#include <stdlib.h>

#include "tests/support/failing_alloc.h"

__attribute__((constructor)) static void arm(void)
{
    const char *nth = getenv("FAIL_ALLOCATION");
    failing_alloc_arm(nth ? strtoul(nth, NULL, 10) : 0, getenv("FAIL_FOR_EVER") != NULL);
}

__attribute__((destructor)) static void report(void)
{
    fputs(failing_alloc_disarm() ? "an allocation failed\n" : "no allocation failed\n", stderr);
}
