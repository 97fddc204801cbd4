/* What a handle holds. */
#ifndef SHMDICT_CLIENT_LIB_HANDLE_H
#define SHMDICT_CLIENT_LIB_HANDLE_H

#include "client/include/shmdict.h"
#include "client/lib/mapping.h"
#include "client/lib/pool.h"

/*
 * A direct read loads only mapping.view. What other calls write comes after the pool's address,
 * which is longer than a cache line. The atomics here order nothing, so every access is relaxed.
 */
struct shmdict {
    struct mapping mapping;
    uint32_t flags;
    int32_t timeout_ms;
    struct pool pool;
    _Atomic int64_t next_attach_ns; /* after a segment that was of no use, do not ask until then */
    _Atomic uint64_t socket_reads;
    _Atomic uint64_t stale_reads;
};

#endif
