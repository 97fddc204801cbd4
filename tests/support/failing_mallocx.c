/* Apart from failing_alloc.c, so that only programs that use the arena need jemalloc. */
#include <stddef.h>

#include "tests/support/failing_alloc.h"

void *__real_mallocx(size_t size, int flags);
void *__wrap_mallocx(size_t size, int flags);

void *__wrap_mallocx(size_t size, int flags)
{
    return failing_alloc_strikes() ? NULL : __real_mallocx(size, flags);
}
