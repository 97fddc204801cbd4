/* The one way that the dictionary changes: plan, tell the observers, commit. */
#include <stdlib.h>

#include "daemon/store/plan.h"

enum {
    PLANS_ON_STACK = 16,
    DISMANTLE_PER_WRITE = 4,
};

/* ---- Committing. Each returns how many keys or items it added or removed. ---- */

static uint64_t commit_link(struct keyspace *ks, struct db *db, const struct plan *plan)
{
    if (entry_is_nested(plan->fresh))
        collection_changed(ks, entry_collection(ks, plan->fresh));
    db_release(ks, db_link(ks, db, plan->fresh));
    return plan->affected;
}

static uint64_t commit_move(struct keyspace *ks, struct db *db, const struct plan *plan)
{
    struct entry *replaced = db_link(ks, db, plan->fresh);
    if (replaced != plan->target) {
        db_unlink(ks, db, entry_key(plan->target));
        db_release(ks, replaced);
    }
    db_release_moved(ks, plan->target);
    return 0;
}

static uint64_t commit_unlink(struct keyspace *ks, struct db *db, const struct change *change,
                              const struct plan *plan)
{
    /* By key, since an earlier change of the batch may have deleted the same one. */
    struct entry *entry = db_unlink(ks, db, change->key);
    db_release(ks, entry);
    return change->kind == CHANGE_DELETE ? entry != NULL : plan->affected;
}

static uint64_t commit_extend(struct keyspace *ks, const struct change *change,
                              struct entry *target)
{
    capture_keep_entry(ks, target);
    plan_write_patch(entry_value_bytes(target), entry_value(target).len, change);
    entry_set_meta(target,
                   meta_with_value_len(entry_meta(target), change->number + change->value.len));
    return 0;
}

static uint64_t commit_put_items(struct keyspace *ks, const struct plan *plan)
{
    capture_keep_entry(ks, plan->target);
    struct collection *collection = entry_collection(ks, plan->target);
    uint64_t added = 0;
    for (struct entry *item = plan->fresh, *next; item; item = next) {
        next = plan_next_item(item);
        added += collection_put(ks, collection, item);
    }
    collection_changed(ks, collection);
    return added;
}

static uint64_t commit_remove_items(struct keyspace *ks, struct db *db, const struct change *change,
                                    struct entry *target)
{
    capture_keep_entry(ks, target);
    struct collection *collection = entry_collection(ks, target);
    uint64_t removed = 0;
    for (size_t i = 0; i < change->item_count; i++) {
        if (dict_size(&collection->dict) > 1) {
            removed += collection_remove(ks, collection, change->items[i]);
        } else if (collection_find(ks, collection, change->items[i])) {
            /* The last item goes with its key, so readers never see an empty collection. */
            db_release(ks, db_unlink(ks, db, entry_key(target)));
            return removed + 1;
        }
    }
    collection_changed(ks, collection);
    return removed;
}

static uint64_t commit_flush(struct keyspace *ks, struct db **db, struct db *empty)
{
    if (db == &ks->db) {
        db_publish(ks, empty);
    } else {
        db_retire(ks, *db);
        *db = empty;
    }
    return 0;
}

static uint64_t commit(struct keyspace *ks, struct db **db, const struct change *change,
                       const struct plan *plan)
{
    switch (plan->action) {
    case PLAN_NOTHING:
        break;
    case PLAN_LINK:
        return commit_link(ks, *db, plan);
    case PLAN_MOVE:
        return commit_move(ks, *db, plan);
    case PLAN_UNLINK:
        return commit_unlink(ks, *db, change, plan);
    case PLAN_EXTEND:
        return commit_extend(ks, change, plan->target);
    case PLAN_DEADLINE:
        db_set_deadline(ks, *db, plan->target, change->deadline);
        break;
    case PLAN_PUT_ITEMS:
        return commit_put_items(ks, plan);
    case PLAN_REMOVE_ITEMS:
        return commit_remove_items(ks, *db, change, plan->target);
    case PLAN_FLUSH:
        return commit_flush(ks, db, plan->empty);
    }
    return 0;
}

/* ---- Observers ---- */

static void announce_key(struct keyspace *ks, const struct slice *key, bool is_use)
{
    if (ks->watcher)
        ks->watcher(ks->watcher_ctx, key);
    if (is_use && ks->segment.hints)
        evict_note_use(ks, *key);
}

static void announce(struct keyspace *ks, const struct change *change)
{
    enum change_kind kind = change->kind;
    if (kind == CHANGE_FLUSH)
        announce_key(ks, NULL, false);
    else if (kind != CHANGE_COPY)
        announce_key(ks, &change->key, kind != CHANGE_DELETE);
    if (kind == CHANGE_RENAME || kind == CHANGE_COPY)
        announce_key(ks, &change->value, true);
}

static enum store_status tell_observers(struct keyspace *ks, const struct change *changes,
                                        const struct plan *plans, size_t count)
{
    size_t first_effective = 0;
    while (first_effective < count && plans[first_effective].action == PLAN_NOTHING)
        first_effective++;
    if (first_effective == count)
        return STORE_OK;

    enum store_status status =
        ks->journal ? ks->journal(ks->journal_ctx, changes, count) : STORE_OK;
    if (status != STORE_OK || (!ks->watcher && !ks->segment.hints))
        return status;
    for (size_t i = first_effective; i < count; i++) {
        if (plans[i].action != PLAN_NOTHING)
            announce(ks, &changes[i]);
    }
    return STORE_OK;
}

/* ---- Applying ---- */

static enum store_status apply_with(struct keyspace *ks, struct db **db,
                                    const struct change *changes, struct plan *plans, size_t count,
                                    uint64_t *affected)
{
    enum store_status status = STORE_OK;
    size_t planned = 0;
    ks->shortage = (struct shortage){0};
    while (planned < count && status == STORE_OK) {
        status = plan_change(ks, *db, &changes[planned], &plans[planned]);
        planned++;
    }
    if (status == STORE_OK && db == &ks->db)
        status = tell_observers(ks, changes, plans, count);

    if (status != STORE_OK) {
        if (status == STORE_FULL && planned > 0)
            room_note_shortage(ks, changes, count, plans[planned - 1].target);
        while (planned > 0)
            plan_cancel(ks, &plans[--planned]);
        return status;
    }

    uint64_t parts = count;
    for (size_t i = 0; i < count; i++) {
        *affected += commit(ks, db, &changes[i], &plans[i]);
        parts += changes[i].item_count;
    }
    /* Writers pay for tearing down as fast as they build, so that garbage cannot outrun them. */
    if (ks->reclaimer.wrecks)
        reclaim_dismantle(&ks->reclaimer, DISMANTLE_PER_WRITE * parts);
    return STORE_OK;
}

enum store_status db_apply(struct keyspace *ks, struct db **db, const struct change *changes,
                           size_t count, uint64_t *affected)
{
    struct plan few[PLANS_ON_STACK];
    struct plan *plans = count <= PLANS_ON_STACK ? few : calloc(count, sizeof(*plans));
    if (!plans)
        return STORE_NO_MEMORY;

    uint64_t total = 0;
    enum store_status status = apply_with(ks, db, changes, plans, count, &total);
    if (affected)
        *affected = total;
    if (plans != few)
        free(plans);
    return status;
}

enum store_status keyspace_apply(struct keyspace *ks, const struct change *changes, size_t count,
                                 uint64_t *affected)
{
    enum store_status status = db_apply(ks, &ks->db, changes, count, affected);
    if (status == STORE_OK)
        ks->room_attempts = 0;
    return status;
}

enum store_status keyspace_drop(struct keyspace *ks, const struct entry *entry)
{
    struct change change = {.kind = CHANGE_DELETE, .key = entry_key(entry)};
    return db_apply(ks, &ks->db, &change, 1, NULL);
}
