/* A jemalloc arena whose memory, but not its metadata, is a region of the segment. */
#ifndef SHMDICT_DAEMON_STORE_ARENA_H
#define SHMDICT_DAEMON_STORE_ARENA_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct arena;

/* The last part of the limit is kept for work that must go on when the arena is full. */
enum arena_tier {
    TIER_GROWTH,
    TIER_REPLACEMENT, /* takes the place of something about as large */
    TIER_RELIEF,      /* leads to more being freed */
};

struct arena_usage {
    uint64_t allocated; /* in size classes */
    uint64_t committed; /* the pages that hold those allocations */
    uint64_t resident;  /* those and the free pages not yet trimmed; never above the limit */
    uint64_t peak_resident;
};

/* How large a region to give an arena, so that it never runs out of addresses before memory. */
uint64_t arena_region_size(uint64_t limit);

/* The region must be all holes. Returns 0, or a negative errno after logging why. */
int arena_create(char *region, uint64_t region_size, uint64_t limit, struct arena **out);

/* Forgets all allocations, and leaves the region's contents as they are. */
void arena_destroy(struct arena *arena);

void arena_set_limit(struct arena *arena, uint64_t limit);
uint64_t arena_ceiling(const struct arena *arena, enum arena_tier tier);
struct arena_usage arena_usage(const struct arena *arena);

/* The room that an allocation of `size` really has. It may be freed as any size with that room. */
size_t arena_usable(size_t size);

/* Aligned to 8 bytes, and to a cache line if `size` is a multiple of one. NULL when full. */
void *arena_alloc(struct arena *arena, size_t size, enum arena_tier tier);
void *arena_alloc_zeroed(struct arena *arena, size_t size, enum arena_tier tier);
void arena_free(struct arena *arena, void *memory, size_t size);

/* If `memory` keeps a sparsely used slab alive, allocates a better place for it. Else NULL. */
void *arena_alloc_denser(struct arena *arena, const void *memory, size_t size);

/* Gives cached allocations back to their slabs, which may free pages. */
void arena_flush(struct arena *arena);

/* Returns a few free pages to the system. */
void arena_trim(struct arena *arena);

#endif
