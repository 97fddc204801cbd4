#include "daemon/store/pages.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "common/bits.h"

enum {
    WORD_BITS = 64
};

static uint64_t bit_of(size_t page)
{
    return UINT64_C(1) << page % WORD_BITS;
}

static size_t page_at(const struct pages *pages, const char *address)
{
    return (size_t)(address - pages->start) / pages->page_size;
}

/* Returns whether the page was idle. */
static bool take_if_idle(struct pages *pages, size_t page)
{
    uint64_t *word = &pages->idle_map[page / WORD_BITS];
    if (!(*word & bit_of(page)))
        return false;
    *word &= ~bit_of(page);
    pages->idle_bytes -= pages->page_size;
    return true;
}

int pages_init(struct pages *pages, char *start, uint64_t size)
{
    *pages = (struct pages){.start = start, .page_size = (size_t)sysconf(_SC_PAGESIZE)};
    /* The spare word is always clear, and ends a run at the region's end. */
    pages->idle_map = calloc(size / pages->page_size / WORD_BITS + 1, sizeof(uint64_t));
    return pages->idle_map ? 0 : -ENOMEM;
}

void pages_release(struct pages *pages)
{
    free(pages->idle_map);
}

void pages_use(struct pages *pages, char *start, size_t len, bool zero)
{
    pages->used_bytes += len;
    size_t end = page_at(pages, start + len);
    for (size_t page = page_at(pages, start); page < end && pages->idle_bytes > 0; page++) {
        if (take_if_idle(pages, page) && zero)
            memset(pages->start + page * pages->page_size, 0, pages->page_size);
    }
}

void pages_free(struct pages *pages, const char *start, size_t len)
{
    size_t first = page_at(pages, start);
    size_t end = page_at(pages, start + len);
    for (size_t page = first; page < end; page++)
        pages->idle_map[page / WORD_BITS] |= bit_of(page);

    pages->first_idle = pages->idle_bytes == 0 ? first : min_u64(pages->first_idle, first);
    pages->used_bytes -= len;
    pages->idle_bytes += len;
}

void pages_trim(struct pages *pages, uint64_t max_bytes)
{
    if (pages->idle_bytes == 0)
        return;
    size_t word = pages->first_idle / WORD_BITS;
    while (pages->idle_map[word] == 0)
        word++;
    size_t first = word * WORD_BITS + (size_t)__builtin_ctzll(pages->idle_map[word]);

    size_t count = 0;
    while (take_if_idle(pages, first + count) && ++count * pages->page_size < max_bytes)
        continue;
    pages->first_idle = first + count;

    /* MADV_DONTNEED would only unmap shared pages. Holes must read as zeros, come what may. */
    char *run = pages->start + first * pages->page_size;
    if (madvise(run, count * pages->page_size, MADV_REMOVE) < 0)
        memset(run, 0, count * pages->page_size);
}
