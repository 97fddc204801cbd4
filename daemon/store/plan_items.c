/* Plans changes to the inside of hashes and sets, and chooses a hash's encoding. */
#include "daemon/store/packed_edit.h"
#include "daemon/store/plan.h"

static bool is_for_hash(const struct change *change)
{
    return change->kind == CHANGE_NEW_HASH || change->kind == CHANGE_HASH_PUT;
}

static size_t count_items(const struct change *change)
{
    return is_for_hash(change) ? change->item_count / 2 : change->item_count;
}

static struct item item_at(const struct change *change, size_t index)
{
    if (is_for_hash(change))
        return (struct item){change->items[2 * index], change->items[2 * index + 1]};
    return (struct item){change->items[index], SLICE("")};
}

/* ---- Packed hashes ---- */

/* Leaves `original` with the change's items in the scratch buffer, unless that is too much. */
static bool try_packing(struct keyspace *ks, struct slice original, const struct change *change)
{
    uint64_t max_fields = min_u64(ks->tuning.packed_max_fields, PACKED_MAX_FIELDS - 1);
    uint64_t max_item = min_u64(ks->tuning.packed_max_bytes, PACKED_MAX_BYTES);
    if (change->kind == CHANGE_NEW_HASH && change->number > max_fields)
        return false;

    packed_begin(&ks->scratch, original);
    for (size_t i = 0; i < count_items(change); i++) {
        struct item item = item_at(change, i);
        if (item.field.len > max_item || item.content.len > max_item)
            return false;
        packed_put(&ks->scratch, item.field, item.content);
        if (packed_count(buffer_slice(&ks->scratch)) > max_fields ||
            ks->scratch.len > PACKED_MAX_BYTES)
            return false;
    }
    return true;
}

static enum store_status plan_packed(struct keyspace *ks, struct db *db, struct slice key,
                                     int64_t deadline, enum arena_tier tier, struct plan *plan)
{
    if (ks->scratch.failed)
        return STORE_NO_MEMORY;
    struct entry_spec spec = {key, ENCODING_PACKED_HASH, deadline, ks->scratch.len};
    enum store_status status = plan_entry(ks, db, &spec, tier, plan);
    if (status == STORE_OK)
        slice_copy(entry_value_bytes(plan->fresh), buffer_slice(&ks->scratch));
    return status;
}

/* ---- Building a collection ---- */

struct builder {
    struct keyspace *ks;
    struct collection *collection;
    bool full;
};

static void build_item(void *ctx, const struct item *item)
{
    struct builder *builder = ctx;
    builder->full = builder->full || !collection_add_unseen(builder->ks, builder->collection, item);
}

/* Builds from the items of `plan->target`, if there is one, and of `change`, if there is one. */
static enum store_status plan_nested(struct keyspace *ks, struct db *db, struct entry_spec spec,
                                     const struct change *change, struct plan *plan)
{
    struct value source = plan->target ? entry_to_value(plan->target) : (struct value){0};
    uint64_t inherited = plan->target ? value_size(ks, &source) : 0;
    size_t given = change ? count_items(change) : 0;
    uint64_t expected = change && !plan->target ? change->number : 0;

    struct builder builder = {ks, collection_create(ks, inherited + given, expected), false};
    if (!builder.collection)
        return STORE_FULL;
    if (plan->target)
        value_each(ks, &source, build_item, &builder);
    for (size_t i = 0; i < given && !builder.full; i++) {
        struct item item = item_at(change, i);
        build_item(&builder, &item);
    }

    uint64_t offset = segment_offset(ks, builder.collection);
    spec.value_len = sizeof(offset);
    if (builder.full || plan_entry(ks, db, &spec, TIER_GROWTH, plan) != STORE_OK) {
        collection_free_unseen(ks, builder.collection);
        return STORE_FULL;
    }
    memcpy(entry_value_bytes(plan->fresh), &offset, sizeof(offset));
    plan->affected = dict_size(&builder.collection->dict) - inherited;
    return STORE_OK;
}

/* A new entry for the key, with the change's items added to those of a packed target, if any. */
static enum store_status plan_rebuild(struct keyspace *ks, struct db *db,
                                      const struct change *change, int64_t deadline,
                                      struct plan *plan)
{
    struct slice original = plan->target ? entry_value(plan->target) : SLICE("");
    if (is_for_hash(change) && try_packing(ks, original, change)) {
        plan->affected =
            (uint64_t)packed_count(buffer_slice(&ks->scratch)) - packed_count(original);
        return plan_packed(ks, db, change->key, deadline, TIER_GROWTH, plan);
    }
    enum encoding encoding = is_for_hash(change) ? ENCODING_HASH : ENCODING_SET;
    return plan_nested(ks, db, (struct entry_spec){change->key, encoding, deadline, 0}, change,
                       plan);
}

enum store_status plan_new_collection(struct keyspace *ks, struct db *db,
                                      const struct change *change, struct plan *plan)
{
    return plan_rebuild(ks, db, change, change->deadline, plan);
}

enum store_status plan_copy_collection(struct keyspace *ks, struct db *db, struct slice key,
                                       struct plan *plan)
{
    struct entry_spec spec = {key, entry_encoding(plan->target), entry_deadline(plan->target), 0};
    return plan_nested(ks, db, spec, NULL, plan);
}

/* ---- Changing one that exists ---- */

static struct entry *create_item(struct keyspace *ks, struct collection *collection,
                                 const struct item *item)
{
    struct entry *entry = collection_create_item(ks, item, TIER_GROWTH);
    if (entry)
        return entry;
    const struct entry *old = collection_find(ks, collection, item->field);
    struct entry_spec spec = {.key = item->field, .value_len = item->content.len};
    bool grows = !old || entry_spec_size(&spec) > arena_usable(entry_size(old));
    return grows ? NULL : collection_create_item(ks, item, TIER_REPLACEMENT);
}

enum store_status plan_put_items(struct keyspace *ks, struct db *db, const struct change *change,
                                 struct plan *plan)
{
    enum encoding encoding = entry_encoding(plan->target);
    if (is_for_hash(change) && encoding == ENCODING_PACKED_HASH)
        return plan_rebuild(ks, db, change, entry_deadline(plan->target), plan);
    if (encoding != (is_for_hash(change) ? ENCODING_HASH : ENCODING_SET))
        return STORE_INVALID;

    /* Backwards, so that the list comes out in order and a repeated field's last value wins. */
    struct collection *collection = entry_collection(ks, plan->target);
    for (size_t i = count_items(change); i-- > 0;) {
        struct item item = item_at(change, i);
        if (encoding == ENCODING_SET && collection_find(ks, collection, item.field))
            continue;
        struct entry *entry = create_item(ks, collection, &item);
        if (!entry) {
            plan_cancel(ks, plan);
            return STORE_FULL;
        }
        atomic_store_explicit(&entry->next, (uintptr_t)plan->fresh, memory_order_relaxed);
        plan->fresh = entry;
        plan->action = PLAN_PUT_ITEMS;
    }
    return STORE_OK;
}

static enum store_status plan_remove_packed(struct keyspace *ks, struct db *db,
                                            const struct change *change, struct plan *plan)
{
    struct slice original = entry_value(plan->target);
    packed_begin(&ks->scratch, original);
    for (size_t i = 0; i < change->item_count; i++)
        packed_remove(&ks->scratch, change->items[i]);
    if (ks->scratch.failed)
        return STORE_NO_MEMORY;

    uint64_t left = packed_count(buffer_slice(&ks->scratch));
    plan->affected = packed_count(original) - left;
    if (left == 0)
        plan->action = PLAN_UNLINK;
    if (left == 0 || plan->affected == 0)
        return STORE_OK;
    return plan_packed(ks, db, change->key, entry_deadline(plan->target), TIER_RELIEF, plan);
}

enum store_status plan_remove_items(struct keyspace *ks, struct db *db, const struct change *change,
                                    struct plan *plan)
{
    if (entry_encoding(plan->target) == ENCODING_PACKED_HASH)
        return plan_remove_packed(ks, db, change, plan);
    if (!entry_is_nested(plan->target))
        return STORE_INVALID;

    struct collection *collection = entry_collection(ks, plan->target);
    for (size_t i = 0; i < change->item_count && plan->action == PLAN_NOTHING; i++) {
        if (collection_find(ks, collection, change->items[i]))
            plan->action = PLAN_REMOVE_ITEMS;
    }
    return STORE_OK;
}
