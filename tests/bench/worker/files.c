/* Writes a data set as a file: an LMDB database to read from, or a CSV file to import. */
#include <errno.h>
#include <inttypes.h>
#include <lmdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tests/bench/worker/support.h"

static int compare_keys(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct key));
}

/* Appending in order fills every page, which gives LMDB its smallest and shallowest tree. */
void job_write_lmdb(const struct job *job)
{
    size_t count = (size_t)job->keys;
    struct key *keys = allocate(count, sizeof(*keys));
    for (size_t i = 0; i < count; i++)
        keys[i] = key_at(i);
    qsort(keys, count, sizeof(*keys), compare_keys);

    MDB_env *env;
    MDB_txn *txn;
    MDB_dbi dbi;
    check_lmdb(mdb_env_create(&env));
    check_lmdb(mdb_env_set_mapsize(env, count * 128 + ((size_t)1 << 20)));
    check_lmdb(mdb_env_open(env, job->path, MDB_NOSUBDIR, 0600));
    check_lmdb(mdb_txn_begin(env, NULL, 0, &txn));
    check_lmdb(mdb_dbi_open(txn, NULL, 0, &dbi));
    for (size_t i = 0; i < count; i++) {
        struct value value = value_of(keys[i], 0);
        check_lmdb(mdb_put(txn, dbi, &(MDB_val){sizeof(keys[i]), &keys[i]},
                           &(MDB_val){sizeof(value), &value}, MDB_APPEND));
    }
    check_lmdb(mdb_txn_commit(txn));
    mdb_env_close(env);
    free(keys);
    printf("count=%zu\n", count);
}

void job_write_csv(const struct job *job)
{
    FILE *file = fopen(job->path, "w");
    if (!file)
        fail("%s: %s", job->path, strerror(errno));
    fputs("key,value\n", file);
    for (int64_t i = 0; i < job->keys; i++) {
        struct key key = key_at((uint64_t)i);
        struct value value = value_of(key, 0);
        fprintf(file, "%.*s,%.*s\n", (int)sizeof(key), (const char *)&key, (int)sizeof(value),
                (const char *)&value);
    }
    if (ferror(file) || fclose(file) != 0)
        fail("%s: %s", job->path, strerror(errno));
    printf("count=%" PRId64 "\n", job->keys);
}
