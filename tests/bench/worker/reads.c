/*
 * Random reads from shmdict or LMDB. Only the call that fetches a block of values differs between
 * them: drawing the keys, the order and the check of each value are shared, and all are timed.
 *
 * A reader stays alive between rounds, so that it pays for the page faults of its mapping once,
 * before it reports that it is ready. Each line on standard input then asks for one round.
 */
#include <inttypes.h>
#include <lmdb.h>
#include <stdio.h>
#include <string.h>

#include "tests/bench/worker/support.h"

enum {
    BLOCK = 128, /* keys between two looks at the clock; a block stays in the first-level cache */
    BATCH = 16,  /* keys in one shmdict_get_many */
};

struct block {
    struct key keys[BLOCK];
    struct value values[BLOCK];
};

struct reader {
    uint32_t keys;
    shmdict *dict; /* NULL when reading LMDB */
    MDB_txn *txn;
    MDB_dbi dbi;
};

typedef void fetch_fn(const struct reader *reader, struct block *block);

static void check_fetched(shmdict_status status, size_t len, const struct key *key)
{
    if (status != SHMDICT_OK)
        fail_key(*key, shmdict_strerror(status));
    if (len != sizeof(struct value))
        fail_key(*key, "the value has the wrong length");
}

static void fetch_singly(const struct reader *reader, struct block *block)
{
    for (size_t i = 0; i < BLOCK; i++) {
        size_t len = 0;
        shmdict_status status = shmdict_get(reader->dict, &block->keys[i], sizeof(struct key),
                                            &block->values[i], sizeof(struct value), &len);
        check_fetched(status, len, &block->keys[i]);
    }
}

static void fetch_in_batches(const struct reader *reader, struct block *block)
{
    for (size_t first = 0; first < BLOCK; first += BATCH) {
        shmdict_get_item items[BATCH];
        for (size_t i = 0; i < BATCH; i++) {
            items[i] = (shmdict_get_item){.key = &block->keys[first + i],
                                          .key_len = sizeof(struct key),
                                          .buf = &block->values[first + i],
                                          .cap = sizeof(struct value)};
        }
        check_shmdict(shmdict_get_many(reader->dict, items, BATCH));
        for (size_t i = 0; i < BATCH; i++)
            check_fetched(items[i].status, items[i].value_len, items[i].key);
    }
}

static void fetch_from_lmdb(const struct reader *reader, struct block *block)
{
    for (size_t i = 0; i < BLOCK; i++) {
        MDB_val key = {sizeof(struct key), &block->keys[i]}, value;
        int result = mdb_get(reader->txn, reader->dbi, &key, &value);
        if (result != MDB_SUCCESS)
            fail_key(block->keys[i], mdb_strerror(result));
        if (value.mv_size != sizeof(struct value))
            fail_key(block->keys[i], "the value has the wrong length");
        memcpy(&block->values[i], value.mv_data, sizeof(struct value));
    }
}

static void read_block(const struct reader *reader, fetch_fn *fetch, struct rng *rng,
                       struct block *block)
{
    for (size_t i = 0; i < BLOCK; i++)
        block->keys[i] = key_among(rng, reader->keys);
    fetch(reader, block);
    for (size_t i = 0; i < BLOCK; i++) {
        if (!value_belongs(&block->values[i], block->keys[i]))
            fail_key(block->keys[i], "the value is wrong");
    }
}

static uint64_t socket_reads(const struct reader *reader)
{
    shmdict_stats stats = {.size = sizeof(stats)};
    if (reader->dict)
        check_shmdict(shmdict_get_stats(reader->dict, &stats));
    return stats.socket_reads;
}

static void read_round(const struct reader *reader, fetch_fn *fetch, int64_t ms, uint64_t seed)
{
    struct block block = {0};
    struct rng rng = {scramble(seed)};
    uint64_t count = 0, earlier_socket_reads = socket_reads(reader);
    int64_t start = now_ns(), elapsed;
    do {
        read_block(reader, fetch, &rng, &block);
        count += BLOCK;
        elapsed = now_ns() - start;
    } while (elapsed < ms * NS_PER_MS);
    printf("count=%" PRIu64 " ns=%" PRId64 " socket_reads=%" PRIu64 "\n", count, elapsed,
           socket_reads(reader) - earlier_socket_reads);
}

/* A page holds some 60 keys, so reading one key in eight touches nearly every page. */
static void warm_up(const struct reader *reader, fetch_fn *fetch)
{
    struct block block = {0};
    struct rng rng = {0};
    uint64_t count = 0;
    for (; count <= reader->keys / 8; count += BLOCK)
        read_block(reader, fetch, &rng, &block);
    printf("count=%" PRIu64 "\n", count);
}

/* A request is "MILLISECONDS SEED BATCHED". */
static void serve_rounds(const struct reader *reader, fetch_fn *single, fetch_fn *batched)
{
    warm_up(reader, single);
    int64_t ms;
    uint64_t seed;
    int in_batches;
    while (scanf("%" SCNd64 " %" SCNu64 " %d", &ms, &seed, &in_batches) == 3)
        read_round(reader, in_batches ? batched : single, ms, seed);
}

void job_read_shmdict(const struct job *job)
{
    struct reader reader = {.keys = (uint32_t)job->keys, .dict = open_shmdict(job)};
    shmdict_stats stats = {.size = sizeof(stats)};
    check_shmdict(shmdict_get_stats(reader.dict, &stats));
    if (!stats.direct)
        fail("libshmdict could not map the daemon's memory");
    serve_rounds(&reader, fetch_singly, fetch_in_batches);
    shmdict_close(reader.dict);
}

void job_read_lmdb(const struct job *job)
{
    struct reader reader = {.keys = (uint32_t)job->keys};
    MDB_env *env;
    check_lmdb(mdb_env_create(&env));
    check_lmdb(mdb_env_open(env, job->path, MDB_NOSUBDIR | MDB_RDONLY, 0600));
    check_lmdb(mdb_txn_begin(env, NULL, MDB_RDONLY, &reader.txn));
    check_lmdb(mdb_dbi_open(reader.txn, NULL, 0, &reader.dbi));
    /* LMDB has no call for several keys at once. */
    serve_rounds(&reader, fetch_from_lmdb, fetch_from_lmdb);
    mdb_txn_abort(reader.txn);
    mdb_env_close(env);
}
