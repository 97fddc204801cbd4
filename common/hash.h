/* The hash of keys, fields and members: XXH3 under the segment's random secret. */
#ifndef SHMDICT_COMMON_HASH_H
#define SHMDICT_COMMON_HASH_H

/* Compiled in, so that the library needs only libc at run time. */
#define XXH_INLINE_ALL
#include <xxhash.h>

#include "common/layout.h"

static inline uint64_t hash_key(const struct segment_header *header, struct slice key)
{
    return XXH3_64bits_withSecret(key.data, key.len, header->hash_secret, HASH_SECRET_BYTES);
}

#endif
