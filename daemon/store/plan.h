/*
 * A change is made in two steps. Planning allocates all that it needs, out of readers' sight, and
 * may fail. Committing links what was allocated, and cannot.
 */
#ifndef SHMDICT_DAEMON_STORE_PLAN_H
#define SHMDICT_DAEMON_STORE_PLAN_H

#include "daemon/store/store.h"

enum plan_action {
    PLAN_NOTHING,
    PLAN_LINK,         /* `fresh` becomes the key's entry */
    PLAN_MOVE,         /* `fresh` takes over from `target`, collection included */
    PLAN_UNLINK,       /* the key goes */
    PLAN_EXTEND,       /* `target`'s value grows in place */
    PLAN_DEADLINE,     /* `target`'s deadline changes in place */
    PLAN_PUT_ITEMS,    /* `fresh` starts a list of items for `target`'s collection */
    PLAN_REMOVE_ITEMS, /* from `target`'s collection */
    PLAN_FLUSH,        /* `empty` replaces the db */
};

struct plan {
    enum plan_action action;
    struct entry *target;
    union {
        struct entry *fresh;
        struct db *empty;
    };
    uint64_t affected; /* where planning already knows it */
};

/* On failure nothing is left allocated. */
enum store_status plan_change(struct keyspace *ks, struct db *db, const struct change *change,
                              struct plan *plan);

/* Frees what an uncommitted plan holds. */
void plan_cancel(struct keyspace *ks, struct plan *plan);

/* Writes a CHANGE_PATCH into a string's bytes, of which `old_len` are in use. */
void plan_write_patch(char *bytes, size_t old_len, const struct change *change);

/* ---- For plan.c and plan_items.c ---- */

/* Plans to link a new entry, whose value the caller writes. */
enum store_status plan_entry(struct keyspace *ks, struct db *db, const struct entry_spec *spec,
                             enum arena_tier tier, struct plan *plan);

enum store_status plan_new_collection(struct keyspace *ks, struct db *db,
                                      const struct change *change, struct plan *plan);

/* These need `plan->target` set. */
enum store_status plan_put_items(struct keyspace *ks, struct db *db, const struct change *change,
                                 struct plan *plan);
enum store_status plan_remove_items(struct keyspace *ks, struct db *db, const struct change *change,
                                    struct plan *plan);
enum store_status plan_copy_collection(struct keyspace *ks, struct db *db, struct slice key,
                                       struct plan *plan);

/* Unlinked items are listed through their links, as addresses. */
static inline struct entry *plan_next_item(const struct entry *item)
{
    return (struct entry *)(uintptr_t)atomic_load_explicit(&item->next, memory_order_relaxed);
}

#endif
