/* The life of an entry: allocated, perhaps linked and unlinked, then freed or retired. */
#include "daemon/store/store.h"

/* From this length on there is always room for a deadline, so that setting one copies nothing. */
enum {
    LARGE_VALUE = 4096
};

static uint64_t spec_meta(const struct entry_spec *spec)
{
    return spec->key.len | (uint64_t)spec->value_len << META_VALUE_SHIFT |
           (uint64_t)spec->encoding << META_ENCODING_SHIFT |
           (spec->deadline != NO_DEADLINE || spec->value_len >= LARGE_VALUE ? META_EXPIRY : 0);
}

size_t entry_spec_size(const struct entry_spec *spec)
{
    return meta_entry_size(spec_meta(spec));
}

struct entry *entry_create(struct keyspace *ks, const struct entry_spec *spec, enum arena_tier tier)
{
    uint64_t meta = spec_meta(spec);
    size_t size = meta_entry_size(meta);
    struct entry *entry = arena_alloc(ks->arena, size, tier);
    if (!entry) {
        ks->shortage.bytes = max_u64(ks->shortage.bytes, arena_usable(size));
        return NULL;
    }
    if (ks->segment.hints)
        evict_note_allocation(ks, size);

    /* Relaxed: the store that links the entry publishes all of it. */
    atomic_store_explicit(&entry->meta, meta | ks->parity, memory_order_relaxed);
    if (meta & META_EXPIRY)
        atomic_store_explicit(&entry_expiry(entry)->deadline, spec->deadline, memory_order_relaxed);
    slice_copy((char *)entry + meta_key_start(meta), spec->key);
    return entry;
}

void entry_free(struct keyspace *ks, struct entry *entry)
{
    arena_free(ks->arena, entry, entry_size(entry));
}

void entry_retire(struct keyspace *ks, struct entry *entry)
{
    uint64_t meta = entry_meta(entry);
    if (meta & META_HELD) {
        entry_set_meta(entry, meta | META_ORPHAN);
        capture_note_orphan(ks, arena_usable(meta_entry_size(meta)));
    } else {
        reclaim_retire(&ks->reclaimer, entry, meta_entry_size(meta));
    }
}

struct value entry_to_value(const struct entry *entry)
{
    enum encoding encoding = entry_encoding(entry);
    return (struct value){
        .type = encoding == ENCODING_BYTES ? VALUE_STRING
                : encoding == ENCODING_SET ? VALUE_SET
                                           : VALUE_HASH,
        .packed = encoding == ENCODING_PACKED_HASH,
        .deadline = entry_deadline(entry),
        .bytes = encoding == ENCODING_BYTES ? entry_value(entry) : SLICE(""),
        .entry = entry,
    };
}

bool entry_is_expired(struct keyspace *ks, const struct entry *entry)
{
    int64_t deadline = entry_deadline(entry);
    return deadline != NO_DEADLINE && deadline < keyspace_now(ks);
}
