#include "tests/support/failing_alloc.h"

#include <errno.h>
#include <stddef.h>

void *__real_malloc(size_t size);
void *__real_calloc(size_t count, size_t size);
void *__real_realloc(void *old, size_t size);
__attribute__((weak)) void *__real_mallocx(size_t size, int flags); /* only with jemalloc */
void *__wrap_mallocx(size_t size, int flags);
void *__wrap_malloc(size_t size);
void *__wrap_calloc(size_t count, size_t size);
void *__wrap_realloc(void *old, size_t size);

static unsigned long countdown;
static bool keeps_failing;
static bool struck;

void failing_alloc_arm(unsigned long nth, bool persistent)
{
    countdown = nth;
    keeps_failing = persistent;
    struck = false;
}

bool failing_alloc_disarm(void)
{
    countdown = 0;
    return struck;
}

bool failing_alloc_strikes(void)
{
    if (countdown == 0 || --countdown > 0)
        return false;
    countdown = keeps_failing;
    struck = true;
    errno = ENOMEM;
    return true;
}

void *__wrap_malloc(size_t size)
{
    return failing_alloc_strikes() ? NULL : __real_malloc(size);
}

void *__wrap_calloc(size_t count, size_t size)
{
    return failing_alloc_strikes() ? NULL : __real_calloc(count, size);
}

void *__wrap_realloc(void *old, size_t size)
{
    return failing_alloc_strikes() ? NULL : __real_realloc(old, size);
}

void *__wrap_mallocx(size_t size, int flags)
{
    return failing_alloc_strikes() ? NULL : __real_mallocx(size, flags);
}
