#include "daemon/commands/watch.h"

#include <errno.h>
#include <stdlib.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

struct watched_key {
    struct dict_node node;
    uint64_t changes;
    size_t watchers;
    size_t len;
    char bytes[];
};

struct watch {
    struct watch *next;
    struct watched_key *key;
    uint64_t changes_seen;
    bool existed;
};

static struct slice key_of(const struct dict_node *node)
{
    const struct watched_key *key = (const struct watched_key *)node;
    return (struct slice){key->bytes, key->len};
}

static uint64_t hash_key(void *ctx, struct slice key)
{
    const struct watch_table *table = ctx;
    return XXH3_64bits_withSeed(key.data, key.len, table->seed);
}

static void free_key(void *ctx, struct dict_node *node)
{
    (void)ctx;
    free(node);
}

void watch_table_init(struct watch_table *table, struct keyspace *ks)
{
    *table = (struct watch_table){
        .ks = ks,
        .type = {key_of, hash_key, slice_equal, free_key, dict_heap_alloc_table,
                 dict_heap_release_table, .ctx = table},
        .seed = keyspace_random_below(ks, UINT64_MAX),
    };
}

static bool exists(const struct watch_table *table, const struct watched_key *key)
{
    struct value value;
    return keyspace_peek(table->ks, key_of(&key->node), &value);
}

static void note_flush(struct watch_table *table)
{
    struct dict_iterator it;
    dict_iterate(&it, &table->type, &table->keys);
    for (struct dict_node *node; (node = dict_next(&it));) {
        struct watched_key *key = (struct watched_key *)node;
        key->changes += exists(table, key);
    }
    dict_iterate_end(&it);
}

/*
 * Reclaiming a key that has expired is no change: it was already gone for those who began to watch
 * after its deadline, and the others find out from `existed`.
 */
static void note_change(void *ctx, const struct slice *name)
{
    struct watch_table *table = ctx;
    if (!name) {
        note_flush(table);
        return;
    }
    struct watched_key *key = (struct watched_key *)dict_find(&table->type, &table->keys, *name);
    if (key && (table->in_handler || exists(table, key)))
        key->changes++;
}

static struct watched_key *find_or_add(struct watch_table *table, struct slice name)
{
    struct watched_key *key = (struct watched_key *)dict_find(&table->type, &table->keys, name);
    if (key)
        return key;

    key = calloc(1, sizeof *key + name.len);
    if (!key)
        return NULL;
    key->len = name.len;
    slice_copy(key->bytes, name);
    if (dict_add(&table->type, &table->keys, &key->node) != 0) {
        free(key);
        return NULL;
    }
    keyspace_set_watcher(table->ks, note_change, table);
    return key;
}

int watch_add(struct watch_table *table, struct watch_list *list, struct slice key)
{
    struct watch *watch = malloc(sizeof *watch);
    struct watched_key *watched = watch ? find_or_add(table, key) : NULL;
    if (!watched) {
        free(watch);
        list->incomplete = true;
        return -ENOMEM;
    }
    watched->watchers++;
    *watch = (struct watch){list->first, watched, watched->changes, exists(table, watched)};
    list->first = watch;
    list->held_bytes += sizeof *watch + sizeof *watched + key.len;
    return 0;
}

bool watch_is_intact(struct watch_table *table, const struct watch_list *list)
{
    for (const struct watch *watch = list->first; watch; watch = watch->next) {
        if (watch->key->changes != watch->changes_seen ||
            exists(table, watch->key) != watch->existed)
            return false;
    }
    return !list->incomplete;
}

static void release_key(struct watch_table *table, struct watched_key *key)
{
    if (--key->watchers > 0)
        return;
    dict_delete(&table->type, &table->keys, key_of(&key->node));
    if (dict_size(&table->keys) == 0) {
        keyspace_set_watcher(table->ks, NULL, NULL);
        dict_release(&table->type, &table->keys);
    }
}

void watch_clear(struct watch_table *table, struct watch_list *list)
{
    while (list->first) {
        struct watch *watch = list->first;
        list->first = watch->next;
        release_key(table, watch->key);
        free(watch);
    }
    *list = (struct watch_list){0};
}
