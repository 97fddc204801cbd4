/* The way out of a capture: sweeping up what no writer touched, and yielding the queue. */
#include <stdlib.h>

#include "daemon/store/capture_state.h"

/* A batch is let go of as a whole, so it ends once it is this large. */
enum {
    BATCH_BYTES = 16 << 10
};

/* ---- Sweeping and yielding ---- */

struct item_sweep {
    struct keyspace *ks;
    struct collection *collection;
};

static void sweep_entry(void *ctx, struct dict_node *node)
{
    capture_keep_entry(ctx, node_entry(node));
}

static void release_entry(void *ctx, struct dict_node *node)
{
    db_release(ctx, node_entry(node));
}

static void sweep_item(void *ctx, struct dict_node *node)
{
    const struct item_sweep *sweep = ctx;
    capture_keep_item(sweep->ks, sweep->collection, node_entry(node));
}

static void sweep_db(struct keyspace *ks, struct capture *capture)
{
    struct db *db = capture->db;
    if (!capture->db_flushed) {
        if (!dict_sweep(&ks->key_type, &db->keys, &capture->sweep, CAPTURE_BATCH, sweep_entry, ks))
            capture->db = NULL;
        return;
    }
    /*
     * Releasing an entry captures it, and frees its memory for new keys once it is out. A reader
     * still in this db may miss, which after a flush is a right answer.
     */
    struct dict_type capturing = ks->key_type;
    capturing.release = release_entry;
    if (dict_empty_some(&capturing, &db->keys, CAPTURE_BATCH)) {
        capture->db = NULL;
        db_retire(ks, db);
    }
}

static bool batch_has_room(const struct capture *capture)
{
    return capture->yielded_count < CAPTURE_BATCH && capture->yielded_bytes < BATCH_BYTES;
}

static void add_to_batch(struct capture *capture, struct entry *entry)
{
    capture->yielded[capture->yielded_count++] = entry;
    capture->yielded_bytes += entry_size(entry);
}

static void list_slice(struct capture *capture, struct slice bytes)
{
    buffer_append(&capture->slices, &bytes, sizeof(bytes));
}

static void list_item(void *ctx, const struct item *item)
{
    list_slice(ctx, item->field);
    list_slice(ctx, item->content);
}

/* Yields the strings and packed hashes at the head of the queue. */
static size_t yield_entries(struct keyspace *ks, struct capture *capture)
{
    size_t count = 0;
    while (batch_has_room(capture) && capture->head != capture->tail) {
        const struct held_entry *held = queue_at(capture, capture->head);
        if (held->nested)
            break;
        capture->head++;
        add_to_batch(capture, held->entry);

        struct change *change = &capture->changes[count++];
        *change = (struct change){.key = entry_key(held->entry), .deadline = held->deadline};
        if (entry_encoding(held->entry) == ENCODING_BYTES) {
            change->kind = CHANGE_STRING;
            change->value = (struct slice){entry_value(held->entry).data, held->value_len};
        } else {
            struct value hash = entry_to_value(held->entry);
            change->kind = CHANGE_NEW_HASH;
            change->number = value_size(ks, &hash);
            change->item_count = 2 * change->number;
            value_each(ks, &hash, list_item, capture);
        }
    }
    return count;
}

static void finish_collection(struct keyspace *ks, struct capture *capture)
{
    struct held_entry held = *queue_at(capture, capture->head++);
    struct collection *collection = held.nested->collection;
    collection->held = false;
    if (collection->orphan)
        collection_release(ks, collection);
    capture->orphan_bytes -= held.nested->orphan_bytes;
    buffer_release(&held.nested->items);
    free(held.nested);
    capture_let_go(ks, held.entry);
}

/* Yields some items of the collection at the head of the queue. */
static size_t yield_items(struct keyspace *ks, struct capture *capture)
{
    const struct held_entry *held = queue_at(capture, capture->head);
    struct held_collection *nested = held->nested;
    if (nested->items.len == 0 && nested->swept) {
        finish_collection(ks, capture);
        return 0;
    }
    if (nested->items.len == 0)
        nested->swept =
            !dict_sweep(&ks->item_type, &nested->collection->dict, &nested->sweep, CAPTURE_BATCH,
                        sweep_item, &(struct item_sweep){ks, nested->collection});
    if (nested->items.len == 0)
        return 0;

    bool is_hash = entry_encoding(held->entry) == ENCODING_HASH;
    for (; nested->items.len > 0 && batch_has_room(capture); capture->listed_items--) {
        struct entry *item;
        nested->items.len -= sizeof(void *);
        memcpy((void *)&item, nested->items.data + nested->items.len, sizeof(void *));
        add_to_batch(capture, item);
        list_slice(capture, entry_key(item));
        if (is_hash)
            list_slice(capture, entry_value(item));
    }

    struct change *change = &capture->changes[0];
    *change = (struct change){
        .kind = is_hash ? CHANGE_HASH_PUT : CHANGE_SET_ADD,
        .key = entry_key(held->entry),
        .item_count = capture->yielded_count * (is_hash ? 2 : 1),
    };
    if (!nested->started) {
        change->kind = is_hash ? CHANGE_NEW_HASH : CHANGE_NEW_SET;
        change->deadline = held->deadline;
        change->number = nested->size;
        nested->started = true;
    }
    return 1;
}

static void let_go_of_batch(struct keyspace *ks, struct capture *capture)
{
    while (capture->yielded_count > 0)
        capture_let_go(ks, capture->yielded[--capture->yielded_count]);
    capture->yielded_bytes = 0;
    buffer_truncate(&capture->slices, 0);
}

static bool is_complete(const struct capture *capture)
{
    return !capture->db && capture->head == capture->tail;
}

static size_t next_batch(struct keyspace *ks, struct capture *capture)
{
    if (capture->head == capture->tail && capture->db)
        sweep_db(ks, capture);
    if (capture->head == capture->tail)
        return 0;
    return queue_at(capture, capture->head)->nested ? yield_items(ks, capture)
                                                    : yield_entries(ks, capture);
}

/* ---- Beginning and ending ---- */

enum store_status capture_begin(struct keyspace *ks, struct capture_info *info)
{
    if (ks->capture || ks->loading)
        return STORE_BUSY;
    struct capture *capture = calloc(1, sizeof(*capture));
    if (!capture)
        return STORE_NO_MEMORY;
    capture->db = ks->db;
    capture->allocated_at_start = arena_usage(ks->arena).allocated;
    ks->capture = capture;
    ks->writers_waiting = false;
    ks->parity ^= META_PARITY;
    ks->resize_enabled = false;

    *info = (struct capture_info){
        .time_ms = clock_wall_ms(ks->clock),
        .keys = dict_size(&ks->db->keys),
        .keys_with_deadline = dict_size(&ks->db->deadlines),
    };
    return STORE_OK;
}

enum capture_status capture_next(struct keyspace *ks, const struct change **changes, size_t *count)
{
    struct capture *capture = ks->capture;
    *changes = capture->changes;
    *count = 0;
    ks->writers_waiting = false;
    let_go_of_batch(ks, capture);
    if (is_complete(capture) && !capture->failed)
        return CAPTURE_DONE;

    size_t yielded = next_batch(ks, capture);
    capture->failed = capture->failed || capture->slices.failed;
    if (capture->failed)
        return CAPTURE_FAILED;

    /* Only now has the list stopped moving. */
    const struct slice *items = (const void *)capture->slices.data;
    for (size_t i = 0; i < yielded; i++) {
        if (capture->changes[i].item_count > 0) {
            capture->changes[i].items = items;
            items += capture->changes[i].item_count;
        }
    }
    *count = yielded;
    return CAPTURE_MORE;
}

void capture_end(struct keyspace *ks)
{
    if (!ks->capture)
        return;
    ks->capture->ended = true;
    ks->writers_waiting = false;
    ks->resize_enabled = true;
    capture_chore(ks, 0);
}

int64_t capture_chore(struct keyspace *ks, int64_t now)
{
    (void)now;
    struct capture *capture = ks->capture;
    if (!capture || !capture->ended)
        return DUE_NEVER;
    let_go_of_batch(ks, capture);
    if (is_complete(capture))
        capture_destroy(ks);
    else
        next_batch(ks, capture);
    return DUE_NOW;
}

void capture_destroy(struct keyspace *ks)
{
    struct capture *capture = ks->capture;
    if (!capture)
        return;
    for (uint32_t ticket = capture->head; ticket != capture->tail; ticket++) {
        struct held_collection *nested = queue_at(capture, ticket)->nested;
        if (nested)
            buffer_release(&nested->items);
        free(nested);
    }
    buffer_release(&capture->slices);
    free(capture->queue);
    free(capture);
    ks->capture = NULL;
}
