/*
 * Moves what is left in sparse slabs into fuller ones, so that the sparse ones can be given back.
 * To a reader, a move is an overwrite with the same value.
 */
#include "daemon/store/store.h"

enum {
    SWEEP_BUCKETS = 64,
    MIN_WASTE = 256 << 10,
    WASTE_DIVISOR = 8,
    PRESSED_WASTE_DIVISOR = 24,
};

#define CHECK_INTERVAL_NS (100 * NS_PER_MS)

struct pass {
    struct keyspace *ks;
    struct db *db;
    struct collection *collection; /* whose items are being swept */
};

/* ---- Moving ---- */

static void *copy_if_sparse(struct keyspace *ks, const void *memory, size_t size)
{
    void *copy = arena_alloc_denser(ks->arena, memory, size);
    if (!copy)
        return NULL;
    ks->defrag.moves++;
    return memcpy(copy, memory, size);
}

static void move_table(struct keyspace *ks, const struct dict_type *type, struct dict *dict)
{
    size_t bytes;
    const void *table = dict_sole_table(type, dict, &bytes);
    void *memory = table ? arena_alloc_denser(ks->arena, table, bytes) : NULL;
    if (memory) {
        dict_move_table(type, dict, memory);
        ks->defrag.moves++;
    }
}

static void move_item(void *ctx, struct dict_node *node)
{
    const struct pass *pass = ctx;
    struct entry *copy = copy_if_sparse(pass->ks, node, entry_size(node_entry(node)));
    if (copy)
        collection_put(pass->ks, pass->collection, copy);
}

static bool move_items(struct pass *pass, struct collection *collection, struct dict_sweep *sweep)
{
    pass->collection = collection;
    return dict_sweep(&pass->ks->item_type, &collection->dict, sweep, SWEEP_BUCKETS, move_item,
                      pass);
}

static void relink(const struct pass *pass, struct entry *copy)
{
    db_release_moved(pass->ks, db_link(pass->ks, pass->db, copy));
}

/* The link to a collection is part of an entry's value, so moving one needs a new entry. */
static bool move_collection(const struct pass *pass, const struct entry *entry)
{
    struct keyspace *ks = pass->ks;
    struct collection *old = entry_collection(ks, entry);
    void *memory = arena_alloc_denser(ks->arena, old, sizeof(*old));
    if (!memory)
        return false;
    struct entry *copy = arena_alloc(ks->arena, entry_size(entry), TIER_RELIEF);
    if (!copy) {
        arena_free(ks->arena, memory, sizeof(*old));
        return false;
    }

    uint64_t offset = segment_offset(ks, collection_move(ks, old, memory));
    memcpy(copy, entry, entry_size(entry));
    memcpy(entry_value_bytes(copy), &offset, sizeof(offset));
    relink(pass, copy);
    reclaim_retire(&ks->reclaimer, old, sizeof(*old));
    ks->defrag.moves++;
    return true;
}

/* By name, since the key may be gone or another's by the time its turn comes. */
static void postpone(struct defrag *defrag, struct slice key)
{
    size_t mark = defrag->nested.len;
    buffer_append_slice(&defrag->nested, key);
    buffer_append(&defrag->nested, &key.len, sizeof(key.len));
    if (defrag->nested.failed)
        buffer_truncate(&defrag->nested, mark);
}

static void move_entry(void *ctx, struct dict_node *node)
{
    struct pass *pass = ctx;
    struct keyspace *ks = pass->ks;
    const struct entry *entry = node_entry(node);
    if (entry_is_nested(entry)) {
        struct collection *collection = entry_collection(ks, entry);
        move_table(ks, &ks->item_type, &collection->dict);
        if (dict_slots(&collection->dict) > COLLECTION_SMALL_SLOTS) {
            postpone(&ks->defrag, entry_key(entry));
        } else {
            struct dict_sweep sweep = {0};
            while (move_items(pass, collection, &sweep))
                continue;
        }
        if (move_collection(pass, entry))
            return;
    }
    struct entry *copy = copy_if_sparse(ks, entry, entry_size(entry));
    if (copy)
        relink(pass, copy);
}

static void sweep_postponed(struct pass *pass)
{
    struct defrag *defrag = &pass->ks->defrag;
    struct slice key;
    size_t end = defrag->nested.len - sizeof(key.len);
    memcpy(&key.len, defrag->nested.data + end, sizeof(key.len));
    key.data = defrag->nested.data + end - key.len;

    const struct entry *entry = db_find(pass->ks, pass->db, key);
    if (entry && entry_is_nested(entry) &&
        move_items(pass, entry_collection(pass->ks, entry), &defrag->nested_sweep))
        return;
    defrag->nested.len = end - key.len;
    defrag->nested_sweep = (struct dict_sweep){0};
}

/* ---- Passes ---- */

static uint64_t waste(const struct keyspace *ks)
{
    struct arena_usage usage = arena_usage(ks->arena);
    return usage.committed - usage.allocated;
}

static bool is_worthwhile(struct keyspace *ks, uint64_t divisor)
{
    struct defrag *defrag = &ks->defrag;
    defrag->stubborn_waste = min_u64(defrag->stubborn_waste, waste(ks));
    return waste(ks) - defrag->stubborn_waste >
           max_u64(arena_usage(ks->arena).allocated / divisor, MIN_WASTE);
}

static void begin_pass(struct keyspace *ks)
{
    struct defrag *defrag = &ks->defrag;
    defrag->running = true;
    defrag->keys_swept = false;
    defrag->sweep = defrag->nested_sweep = (struct dict_sweep){0};
    defrag->waste_before = waste(ks);
    buffer_release(&defrag->nested);
}

static bool begin_if_worthwhile(struct keyspace *ks, uint64_t divisor)
{
    /* The waste may be no more than slabs that the allocator's cache keeps alive. */
    if (is_worthwhile(ks, divisor))
        arena_flush(ks->arena);
    if (is_worthwhile(ks, divisor))
        begin_pass(ks);
    return ks->defrag.running;
}

static void end_pass(struct keyspace *ks)
{
    struct defrag *defrag = &ks->defrag;
    defrag->running = false;
    buffer_release(&defrag->nested);
    reclaim_drain(&ks->reclaimer);
    arena_flush(ks->arena);
    bool helped = waste(ks) < defrag->waste_before - defrag->waste_before / 4;
    defrag->stubborn_waste = helped ? 0 : waste(ks);
}

static bool is_swept(const struct defrag *defrag)
{
    return defrag->keys_swept && defrag->nested.len == 0;
}

static void continue_pass(struct keyspace *ks, struct db *db)
{
    struct defrag *defrag = &ks->defrag;
    struct pass pass = {.ks = ks, .db = db};
    if (is_swept(defrag))
        end_pass(ks);
    else if (defrag->nested.len > 0)
        sweep_postponed(&pass);
    else
        defrag->keys_swept =
            !dict_sweep(&ks->key_type, &db->keys, &defrag->sweep, SWEEP_BUCKETS, move_entry, &pass);
    defrag->retired_mark = reclaim_mark(&ks->reclaimer);
}

/* A capture holds entries by address, and a wreck's waste will go by itself. */
static bool is_allowed(const struct keyspace *ks)
{
    return !ks->capture && ks->reclaimer.wreck_count == 0;
}

bool defrag_under_pressure(struct keyspace *ks, uint64_t work)
{
    if (ks->capture)
        return false;
    if (!ks->defrag.running && !begin_if_worthwhile(ks, PRESSED_WASTE_DIVISOR))
        return false;
    for (uint64_t done = 0; done <= work && ks->defrag.running; done += SWEEP_BUCKETS)
        continue_pass(ks, ks->db);
    return true;
}

void defrag_now(struct keyspace *ks, struct db *db)
{
    for (begin_pass(ks); ks->defrag.running;)
        continue_pass(ks, db);
}

int64_t defrag_chore(struct keyspace *ks, int64_t now)
{
    struct defrag *defrag = &ks->defrag;
    if (!is_allowed(ks))
        return DUE_NEVER;
    if (defrag->running) {
        /* Ending would free all the old copies in one turn. The reclaimer does it in slices. */
        if (is_swept(defrag) && !reclaim_has_freed(&ks->reclaimer, defrag->retired_mark))
            return DUE_NEVER;
        continue_pass(ks, ks->db);
        return DUE_NOW;
    }
    if (!is_worthwhile(ks, WASTE_DIVISOR))
        return DUE_NEVER;
    if (now < defrag->check_at)
        return defrag->check_at;

    defrag->check_at = now + CHECK_INTERVAL_NS;
    begin_if_worthwhile(ks, WASTE_DIVISOR);
    return DUE_NOW;
}
