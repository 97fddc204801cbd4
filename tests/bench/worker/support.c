#include "tests/bench/worker/support.h"

#include <errno.h>
#include <lmdb.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

/* Generous, because the machine may be busy; a server that hangs still ends the run. */
enum {
    TIMEOUT_SECONDS = 60
};

void fail(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fputs("bench_worker: ", stderr);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
    _Exit(EXIT_FAILURE);
}

void fail_key(struct key key, const char *problem)
{
    fail("key %.*s: %s", (int)sizeof(key), (const char *)&key, problem);
}

void *allocate(size_t count, size_t size)
{
    void *memory = calloc(count, size);
    if (!memory)
        fail("out of memory");
    return memory;
}

int64_t now_ns(void)
{
    return system_time_ns(CLOCK_MONOTONIC);
}

int64_t cpu_ns(void)
{
    return system_time_ns(CLOCK_PROCESS_CPUTIME_ID);
}

void sleep_until(int64_t due_ns)
{
    struct timespec due = {due_ns / NS_PER_SECOND, due_ns % NS_PER_SECOND};
    while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL) == EINTR)
        continue;
}

void check_lmdb(int result)
{
    if (result != MDB_SUCCESS)
        fail("LMDB: %s", mdb_strerror(result));
}

void check_shmdict(shmdict_status status)
{
    if (status != SHMDICT_OK)
        fail("libshmdict: %s. %s", shmdict_strerror(status), shmdict_last_error());
}

shmdict *open_shmdict(const struct job *job)
{
    shmdict_options options = {
        .size = sizeof(options),
        .timeout_ms = TIMEOUT_SECONDS * 1000,
        .poll_us = job->poll ? 0 : SHMDICT_NO_POLL,
    };
    shmdict *dict;
    check_shmdict(shmdict_open(job->path, &options, &dict));
    return dict;
}

redisContext *wire_connect(const char *socket_path)
{
    redisContext *wire = redisConnectUnix(socket_path);
    if (!wire)
        fail("out of memory");
    if (wire->err || redisSetTimeout(wire, (struct timeval){TIMEOUT_SECONDS, 0}) != REDIS_OK)
        fail("%s: %s", socket_path, wire->errstr);
    return wire;
}

void wire_queue_set(redisContext *wire, struct key key, uint64_t version)
{
    struct value value = value_of(key, version);
    const char *words[] = {"SET", (const char *)&key, (const char *)&value};
    const size_t lens[] = {strlen(words[0]), sizeof(key), sizeof(value)};
    if (redisAppendCommandArgv(wire, 3, words, lens) != REDIS_OK)
        fail("%s", wire->errstr);
}

void wire_flush(redisContext *wire)
{
    for (int done = 0; !done;) {
        if (redisBufferWrite(wire, &done) != REDIS_OK)
            fail("cannot send: %s", wire->errstr);
    }
}

redisReply *wire_reply(redisContext *wire, int type)
{
    redisReply *reply;
    if (redisGetReply(wire, (void **)&reply) != REDIS_OK)
        fail("no reply: %s", wire->errstr);
    if (reply->type == REDIS_REPLY_ERROR)
        fail("the server replied: %s", reply->str);
    if (reply->type != type)
        fail(reply->type == REDIS_REPLY_NIL ? "a key is missing" : "a reply has the wrong type");
    return reply;
}

void wire_expect_ok(redisContext *wire)
{
    redisReply *reply = wire_reply(wire, REDIS_REPLY_STATUS);
    if (strcmp(reply->str, "OK") != 0)
        fail("the server replied '%s' to a write", reply->str);
    freeReplyObject(reply);
}
