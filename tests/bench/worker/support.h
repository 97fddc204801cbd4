/* Clocks, and calls into the three client libraries that end the process when they fail. */
#ifndef SHMDICT_TESTS_BENCH_WORKER_SUPPORT_H
#define SHMDICT_TESTS_BENCH_WORKER_SUPPORT_H

#include <hiredis/hiredis.h>
#include <stdnoreturn.h>

#include "client/include/shmdict.h"
#include "tests/bench/worker/data.h"
#include "tests/bench/worker/job.h"

noreturn void fail(const char *format, ...) __attribute__((format(printf, 1, 2)));
noreturn void fail_key(struct key key, const char *problem);

/* Zeroed. */
void *allocate(size_t count, size_t size);

int64_t now_ns(void);
int64_t cpu_ns(void);
void sleep_until(int64_t due_ns);

void check_lmdb(int result);

void check_shmdict(shmdict_status status);
shmdict *open_shmdict(const struct job *job);

redisContext *wire_connect(const char *socket_path);
void wire_queue_set(redisContext *wire, struct key key, uint64_t version);
void wire_flush(redisContext *wire);

/* Returns the next reply, which has the given REDIS_REPLY_ type. The caller frees it. */
redisReply *wire_reply(redisContext *wire, int type);
void wire_expect_ok(redisContext *wire);

#endif
