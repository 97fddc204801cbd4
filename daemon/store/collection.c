/* Large hashes and all sets: a dict of entries under one key. */
#include "daemon/store/store.h"

/* ---- The list of those with resizing to do ---- */

static void list_add(struct keyspace *ks, struct collection *collection)
{
    collection->is_resizing = true;
    collection->resizing.previous = NULL;
    collection->resizing.next = ks->resizing;
    if (ks->resizing)
        ks->resizing->resizing.previous = collection;
    ks->resizing = collection;
}

static void list_remove(struct keyspace *ks, struct collection *collection)
{
    if (!collection->is_resizing)
        return;
    struct collection *previous = collection->resizing.previous;
    struct collection *next = collection->resizing.next;
    *(previous ? &previous->resizing.next : &ks->resizing) = next;
    if (next)
        next->resizing.previous = previous;
    collection->is_resizing = false;
}

int64_t collection_chore(struct keyspace *ks, int64_t now)
{
    (void)now;
    /* While shrinking is disabled they stay listed, and operations do their rehashing. */
    struct collection *collection = ks->resizing;
    if (!collection || !ks->resize_enabled)
        return DUE_NEVER;
    if (!upkeep_resize(&ks->item_type, &collection->dict))
        list_remove(ks, collection);
    return DUE_NOW;
}

/* ---- Before readers can see it ---- */

struct collection *collection_create(struct keyspace *ks, uint64_t min_slots, uint64_t slots)
{
    struct collection *collection = arena_alloc_zeroed(ks->arena, sizeof(*collection), TIER_GROWTH);
    if (!collection)
        return NULL;
    bool plausible = slots > min_slots && slots < evict_watermark(ks) / sizeof(struct entry) / 2;
    if ((plausible && dict_expand(&ks->item_type, &collection->dict, slots) == 0) ||
        dict_expand(&ks->item_type, &collection->dict, min_slots) == 0)
        return collection;
    arena_free(ks->arena, collection, sizeof(*collection));
    return NULL;
}

struct entry *collection_create_item(struct keyspace *ks, const struct item *item,
                                     enum arena_tier tier)
{
    struct entry_spec spec = {.key = item->field, .value_len = item->content.len};
    struct entry *entry = entry_create(ks, &spec, tier);
    if (entry)
        slice_copy(entry_value_bytes(entry), item->content);
    return entry;
}

bool collection_add_unseen(struct keyspace *ks, struct collection *collection,
                           const struct item *item)
{
    struct entry *entry = collection_create_item(ks, item, TIER_GROWTH);
    if (!entry)
        return false;
    struct dict_node *old;
    dict_replace(&ks->item_type, &collection->dict, entry_node(entry), &old);
    if (old)
        entry_free(ks, node_entry(old));
    return true;
}

static void free_item(void *ctx, struct dict_node *node)
{
    entry_free(ctx, node_entry(node));
}

static void free_table(void *ctx, void *table, size_t bytes)
{
    struct keyspace *ks = ctx;
    arena_free(ks->arena, table, bytes);
}

void collection_free_unseen(struct keyspace *ks, struct collection *collection)
{
    struct dict_type at_once = ks->item_type;
    at_once.release = free_item;
    at_once.release_table = free_table;
    dict_release(&at_once, &collection->dict);
    arena_free(ks->arena, collection, sizeof(*collection));
}

/* ---- While it has a key ---- */

struct entry *collection_find(struct keyspace *ks, struct collection *collection,
                              struct slice field)
{
    return node_entry(dict_find(&ks->item_type, &collection->dict, field));
}

static void release_item(struct keyspace *ks, struct collection *collection, struct dict_node *node)
{
    if (!node)
        return;
    capture_keep_item(ks, collection, node_entry(node));
    entry_retire(ks, node_entry(node));
}

bool collection_put(struct keyspace *ks, struct collection *collection, struct entry *item)
{
    struct dict_node *old;
    dict_replace(&ks->item_type, &collection->dict, entry_node(item), &old);
    release_item(ks, collection, old);
    return old == NULL;
}

bool collection_remove(struct keyspace *ks, struct collection *collection, struct slice field)
{
    struct dict_node *old = dict_unlink(&ks->item_type, &collection->dict, field);
    release_item(ks, collection, old);
    return old != NULL;
}

void collection_changed(struct keyspace *ks, struct collection *collection)
{
    /* Release: a reader that sees the size can find the items that it counts. */
    atomic_store_explicit(&collection->size, dict_size(&collection->dict), memory_order_release);
    if (!collection->is_resizing &&
        (dict_is_rehashing(&collection->dict) || dict_is_sparse(&collection->dict)))
        list_add(ks, collection);
}

struct collection *collection_move(struct keyspace *ks, struct collection *collection, void *memory)
{
    list_remove(ks, collection);
    struct collection *moved = memcpy(memory, collection, sizeof(*collection));
    collection_changed(ks, moved);
    return moved;
}

/* ---- Afterwards. Readers may still be inside, so nothing is unlinked until they have left. ----
 */

static bool dismantle(void *ctx, struct wreck *wreck, uint64_t work)
{
    struct keyspace *ks = ctx;
    struct collection *collection = CONTAINER_OF(wreck, struct collection, wreck);
    if (!dict_empty_some(&ks->item_type, &collection->dict, work))
        return false;
    reclaim_retire(&ks->reclaimer, collection, sizeof(*collection));
    return true;
}

static void retire_intact(struct keyspace *ks, struct collection *collection)
{
    /* Walks a copy, so that dropping its tables leaves the pair that readers use as it is. */
    struct dict copy;
    memcpy(&copy, &collection->dict, sizeof(copy));
    struct dict_iterator it;
    dict_iterate_safely(&it, &ks->item_type, &copy);
    for (struct dict_node *node; (node = dict_next(&it));)
        entry_retire(ks, node_entry(node));
    dict_iterate_end(&it);
    dict_forget(&ks->item_type, &copy);
    reclaim_retire(&ks->reclaimer, collection, sizeof(*collection));
}

uint64_t collection_memory(struct keyspace *ks, const struct collection *collection)
{
    struct dict_node *sample[16];
    size_t count =
        dict_sample(&ks->item_type, &collection->dict, &ks->rng, sample, ARRAY_LEN(sample));
    uint64_t sampled = 0;
    for (size_t i = 0; i < count; i++)
        sampled += arena_usable(entry_size(node_entry(sample[i])));
    return arena_usable(sizeof(*collection)) + dict_slots(&collection->dict) * sizeof(uint64_t) +
           sampled * dict_size(&collection->dict) / max_u64(count, 1);
}

void collection_release(struct keyspace *ks, struct collection *collection)
{
    list_remove(ks, collection);
    if (collection->held) {
        collection->orphan = true;
        capture_note_orphan_collection(ks, collection);
    } else if (dict_slots(&collection->dict) <= COLLECTION_SMALL_SLOTS) {
        retire_intact(ks, collection);
    } else {
        collection->wreck.dismantle = dismantle;
        reclaim_retire_wreck(&ks->reclaimer, &collection->wreck);
    }
}
