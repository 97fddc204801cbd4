/* The way into a capture: queueing entries before they change, and what that costs in memory. */
#include <stdlib.h>

#include "daemon/store/capture_state.h"

enum {
    MIN_ALLOWANCE = 12 << 20,
    ALLOWANCE_DIVISOR = 40,
};

/* Returns false if it was captured already. */
static bool mark_captured(const struct keyspace *ks, struct entry *entry)
{
    uint64_t meta = entry_meta(entry);
    if ((meta & META_PARITY) == ks->parity)
        return false;
    entry_set_meta(entry, meta ^ META_PARITY);
    return true;
}

static void hold(struct entry *entry)
{
    entry_set_meta(entry, entry_meta(entry) | META_HELD);
}

void capture_let_go(struct keyspace *ks, struct entry *entry)
{
    uint64_t meta = entry_meta(entry);
    entry_set_meta(entry, meta & ~(META_HELD | META_ORPHAN));
    if (meta & META_ORPHAN) {
        ks->capture->orphan_bytes -= arena_usable(meta_entry_size(meta));
        entry_retire(ks, entry);
    }
}

static bool queue_reserve(struct capture *capture)
{
    if (capture->tail - capture->head < capture->capacity)
        return true;
    uint32_t capacity = capture->capacity ? capture->capacity * 2 : 4 * CAPTURE_BATCH;
    struct held_entry *queue = capacity ? malloc(capacity * sizeof(*queue)) : NULL;
    if (!queue)
        return false;
    for (uint32_t ticket = capture->head; ticket != capture->tail; ticket++)
        queue[ticket & (capacity - 1)] = *queue_at(capture, ticket);
    free(capture->queue);
    capture->queue = queue;
    capture->capacity = capacity;
    return true;
}

/* With no memory to queue a collection, its items must still be ready for the next flip. */
static void mark_items_captured(struct keyspace *ks, struct collection *collection)
{
    struct dict_iterator it;
    dict_iterate_safely(&it, &ks->item_type, &collection->dict);
    for (struct dict_node *node; (node = dict_next(&it));)
        mark_captured(ks, node_entry(node));
    dict_iterate_end(&it);
}

void capture_keep_entry(struct keyspace *ks, struct entry *entry)
{
    struct capture *capture = ks->capture;
    if (!capture || !mark_captured(ks, entry))
        return;

    struct collection *collection = entry_is_nested(entry) ? entry_collection(ks, entry) : NULL;
    struct held_collection *nested = NULL;
    if (!queue_reserve(capture) || (collection && !(nested = calloc(1, sizeof(*nested))))) {
        capture->failed = true;
        if (collection)
            mark_items_captured(ks, collection);
        return;
    }
    if (collection) {
        nested->collection = collection;
        nested->size = dict_size(&collection->dict);
        collection->held = true;
        collection->capture_ticket = capture->tail;
    }
    hold(entry);
    *queue_at(capture, capture->tail++) =
        (struct held_entry){entry, entry_deadline(entry), entry_value(entry).len, nested};
}

void capture_keep_item(struct keyspace *ks, struct collection *collection, struct entry *item)
{
    if (!collection->held || !mark_captured(ks, item))
        return;
    struct capture *capture = ks->capture;
    struct buffer *items = &queue_at(capture, collection->capture_ticket)->nested->items;
    buffer_append(items, (const void *)&item, sizeof(void *));
    if (items->failed) {
        capture->failed = true;
        return;
    }
    hold(item);
    capture->listed_items++;
}

bool capture_keep_db(struct keyspace *ks, struct db *db)
{
    struct capture *capture = ks->capture;
    if (!capture || capture->db != db)
        return false;
    if (capture->ended) {
        capture->db = NULL;
        return false;
    }
    capture->db_flushed = true;
    return true;
}

void capture_note_orphan(struct keyspace *ks, uint64_t bytes)
{
    ks->capture->orphan_bytes += bytes;
}

void capture_note_orphan_collection(struct keyspace *ks, struct collection *collection)
{
    struct held_collection *nested = queue_at(ks->capture, collection->capture_ticket)->nested;
    nested->orphan_bytes = collection_memory(ks, collection);
    capture_note_orphan(ks, nested->orphan_bytes);
}

uint64_t capture_orphan_bytes(const struct keyspace *ks)
{
    const struct capture *capture = ks->capture;
    if (!capture)
        return 0;
    /* Nobody counted the bytes of a flushed db, so it stands for all that there were. */
    bool holds_db = capture->db && capture->db_flushed;
    return capture->orphan_bytes + (holds_db ? capture->allocated_at_start : 0);
}

bool capture_is_behind(const struct keyspace *ks)
{
    const struct capture *capture = ks->capture;
    if (!capture || capture->ended)
        return false;

    /* The queue and the lists grow by doubling. */
    uint64_t heap = 2 * ((capture->tail - capture->head) * sizeof(struct held_entry) +
                         capture->listed_items * sizeof(void *));
    uint64_t allowance = max_u64(MIN_ALLOWANCE, capture->allocated_at_start / ALLOWANCE_DIVISOR);
    return capture_orphan_bytes(ks) + ks->reclaimer.waiting_bytes + heap > allowance &&
           arena_usage(ks->arena).allocated + heap > capture->allocated_at_start + allowance;
}
