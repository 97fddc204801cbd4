/*
 * An identity is a generation number above a process id. The id alone would not do: ids are
 * reused, and start again in a new namespace. The wiped page alone would not either: some
 * emulators and sandboxes ignore the advice.
 */
#include "client/lib/lineage.h"

#include <errno.h>
#include <sys/mman.h>
#include <unistd.h>

int lineage_init(struct lineage *lineage)
{
    void *page = mmap(NULL, sizeof *lineage->identity, PROT_READ | PROT_WRITE,
                      MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (page == MAP_FAILED)
        return -errno;
    (void)madvise(page, sizeof *lineage->identity, MADV_WIPEONFORK);
    lineage->identity = page;
    atomic_init(&lineage->generations, 0);
    return 0;
}

void lineage_release(struct lineage *lineage)
{
    munmap((void *)lineage->identity, sizeof *lineage->identity);
}

uint64_t lineage_identity(struct lineage *lineage)
{
    /* Relaxed throughout: the number publishes nothing but itself. */
    uint32_t pid = (uint32_t)getpid();
    uint64_t known = atomic_load_explicit(lineage->identity, memory_order_relaxed);
    if ((uint32_t)known == pid)
        return known;

    uint64_t generation = atomic_fetch_add_explicit(&lineage->generations, 1, memory_order_relaxed);
    uint64_t fresh = generation << 32 | pid;
    bool first = atomic_compare_exchange_strong_explicit(
        lineage->identity, &known, fresh, memory_order_relaxed, memory_order_relaxed);
    return first ? fresh : known;
}
