/* Public structs that start with their own size, as compiled into an older or a newer program. */
#ifndef SHMDICT_CLIENT_LIB_SIZED_H
#define SHMDICT_CLIENT_LIB_SIZED_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* The size of a struct in the release whose last field was `field`. */
#define SIZE_THROUGH(type, field) (offsetof(type, field) + sizeof(((type *)0)->field))

enum {
    SIZED_MAX = 4096 /* anything larger was never initialised */
};

/* A size that was left 0 stands for `first_size`, the first release's. Returns 0 for nonsense. */
static inline size_t sized_length(const void *theirs, size_t first_size)
{
    uint32_t size;
    memcpy(&size, theirs, sizeof size);
    if (size == 0)
        return first_size;
    return size % sizeof size == 0 && size <= SIZED_MAX ? size : 0;
}

/* Fields that `theirs` lacks, or all if it is NULL, become 0. Fails if it sets any that we lack. */
static inline bool sized_read(void *ours, size_t our_size, const void *theirs, size_t first_size)
{
    memset(ours, 0, our_size);
    if (!theirs)
        return true;

    size_t size = sized_length(theirs, first_size);
    memcpy(ours, theirs, size < our_size ? size : our_size);
    for (size_t i = our_size; i < size; i++) {
        if (((const char *)theirs)[i] != 0)
            return false;
    }
    return size > 0;
}

/* Fills in all of `theirs` but its size. */
static inline bool sized_write(void *theirs, const void *ours, size_t our_size, size_t first_size)
{
    size_t size = sized_length(theirs, first_size);
    if (size == 0)
        return false;

    size_t start = sizeof(uint32_t);
    size_t shared = size < our_size ? size : our_size;
    memcpy((char *)theirs + start, (const char *)ours + start, shared - start);
    memset((char *)theirs + shared, 0, size - shared);
    return true;
}

#endif
