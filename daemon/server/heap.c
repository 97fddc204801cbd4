#include "daemon/server/heap.h"

#include <jemalloc/jemalloc.h>

#include "daemon/base/clock.h"

#define BURST_BYTES (256 << 10)
#define CALM_NS     NS_PER_SECOND

/* The heap is arena 0. The segment's arena and cache are others, which the store looks after. */
static void trim(void)
{
    mallctl("thread.tcache.flush", NULL, NULL, NULL, 0);
    mallctl("arena.0.purge", NULL, NULL, NULL, 0);
}

int64_t heap_step(struct heap_trimmer *trimmer, uint64_t traffic, int64_t now)
{
    if (traffic - trimmer->traffic >= BURST_BYTES)
        *trimmer = (struct heap_trimmer){traffic, now + CALM_NS};
    if (trimmer->due != 0 && now >= trimmer->due) {
        trim();
        trimmer->due = 0;
    }
    return trimmer->due != 0 ? trimmer->due : DUE_NEVER;
}
