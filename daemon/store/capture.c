/*
 * fork() gives no private copy of shared memory, but none is needed: entries do not change, so the
 * old state of a key is just its old entry, kept a little longer.
 *
 * Beginning flips the keyspace's parity, which makes every entry uncaptured at once; entries made
 * later are born captured. An entry is captured by whoever comes first, the sweep or a writer that
 * is about to change it. Capturing only puts it in a queue and holds it there, so a writer pays the
 * same for a million-field hash as for a flag. The fields of a collection are captured in the same
 * way, into a list of their own, so that each key comes out in one piece.
 *
 * The next flip works only if every entry has been captured. So a capture that is ended early still
 * finishes its sweep, in the background and with its output thrown away.
 */
#include "daemon/store/capture.h"

#include <stdlib.h>

#include "daemon/store/store.h"

enum {
    BATCH = 64,
    BATCH_BYTES = 16 << 10, /* a batch is let go of as a whole, so it ends once it is this large */
    MIN_ALLOWANCE = 12 << 20,
    ALLOWANCE_DIVISOR = 40,
};

struct held_collection {
    struct collection *collection;
    uint64_t size; /* at the instant */
    uint64_t orphan_bytes;
    struct buffer items; /* pointers to captured entries that have not been yielded */
    struct dict_sweep sweep;
    bool swept;
    bool started;
};

/* With the parts of an entry that can change in place. */
struct held_entry {
    struct entry *entry;
    int64_t deadline;
    size_t value_len;
    struct held_collection *nested; /* or NULL */
};

struct capture {
    struct db *db; /* NULL once all of its entries are captured */
    bool db_flushed;
    bool ended;
    bool failed;
    struct dict_sweep sweep;

    struct held_entry *queue; /* a ring; a ticket modulo the capacity is a place in it */
    uint32_t capacity, head, tail;

    uint64_t allocated_at_start;
    uint64_t orphan_bytes;
    uint64_t listed_items;

    /* The last batch, held until the next call. */
    struct entry *yielded[BATCH];
    size_t yielded_count;
    size_t yielded_bytes;
    struct change changes[BATCH];
    struct buffer slices; /* the items of those changes, in order */
};

/* ---- Holding ---- */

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

static void let_go(struct keyspace *ks, struct entry *entry)
{
    uint64_t meta = entry_meta(entry);
    entry_set_meta(entry, meta & ~(META_HELD | META_ORPHAN));
    if (meta & META_ORPHAN) {
        ks->capture->orphan_bytes -= arena_usable(meta_entry_size(meta));
        entry_retire(ks, entry);
    }
}

static struct held_entry *queue_at(const struct capture *capture, uint32_t ticket)
{
    return &capture->queue[ticket & (capture->capacity - 1)];
}

static bool queue_reserve(struct capture *capture)
{
    if (capture->tail - capture->head < capture->capacity)
        return true;
    uint32_t capacity = capture->capacity ? capture->capacity * 2 : 4 * BATCH;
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
        if (!dict_sweep(&ks->key_type, &db->keys, &capture->sweep, BATCH, sweep_entry, ks))
            capture->db = NULL;
        return;
    }
    /*
     * Releasing an entry captures it, and frees its memory for new keys once it is out. A reader
     * still in this db may miss, which after a flush is a right answer.
     */
    struct dict_type capturing = ks->key_type;
    capturing.release = release_entry;
    if (dict_empty_some(&capturing, &db->keys, BATCH)) {
        capture->db = NULL;
        db_retire(ks, db);
    }
}

static bool batch_has_room(const struct capture *capture)
{
    return capture->yielded_count < BATCH && capture->yielded_bytes < BATCH_BYTES;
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
    let_go(ks, held.entry);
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
            !dict_sweep(&ks->item_type, &nested->collection->dict, &nested->sweep, BATCH,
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
        let_go(ks, capture->yielded[--capture->yielded_count]);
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
