/*
 * Times writes from the moment they leave for an upstream Redis until a direct read of the
 * following daemon returns them. The loop sleeps between looks, to leave the processors to the
 * programs being measured, so a delay is overstated by up to the gap between two writes.
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>

#include "tests/bench/worker/support.h"

#define PATIENCE_NS (30 * NS_PER_SECOND)

enum {
    UNREAD_REPLIES = 256
};

/* Write number n gives key n the job's version, so that no write hides another. */
struct trial {
    const struct job *job;
    redisContext *upstream;
    shmdict *local;
    int64_t *sent_at;
    int64_t *delays; /* 0 until the write has been seen */
    size_t sent, acknowledged;
    size_t oldest_unseen;
};

static void send_write(struct trial *trial)
{
    trial->sent_at[trial->sent] = now_ns();
    wire_queue_set(trial->upstream, key_at(trial->sent++), (uint64_t)trial->job->version);
    wire_flush(trial->upstream);
    for (; trial->acknowledged + UNREAD_REPLIES < trial->sent; trial->acknowledged++)
        wire_expect_ok(trial->upstream);
}

static bool has_arrived(const struct trial *trial, struct key key)
{
    struct value found, expected = value_of(key, (uint64_t)trial->job->version);
    size_t len;
    check_shmdict(shmdict_get(trial->local, &key, sizeof(key), &found, sizeof(found), &len));
    if (len != sizeof(found) || !value_belongs(&found, key))
        fail_key(key, "the value is wrong");
    return memcmp(&found, &expected, sizeof(found)) == 0;
}

static void look_for_writes(struct trial *trial)
{
    for (size_t i = trial->oldest_unseen; i < trial->sent; i++) {
        if (trial->delays[i] == 0 && has_arrived(trial, key_at(i)))
            trial->delays[i] = now_ns() - trial->sent_at[i];
    }
    while (trial->oldest_unseen < trial->sent && trial->delays[trial->oldest_unseen] != 0)
        trial->oldest_unseen++;
    if (trial->oldest_unseen < trial->sent &&
        now_ns() - trial->sent_at[trial->oldest_unseen] > PATIENCE_NS)
        fail_key(key_at(trial->oldest_unseen), "the write never arrived");
}

static int compare_delays(const void *a, const void *b)
{
    int64_t first = *(const int64_t *)a, second = *(const int64_t *)b;
    return (first > second) - (first < second);
}

void job_visibility(const struct job *job)
{
    size_t count = (size_t)(job->rate * job->ms / 1000);
    if (!job->upstream || count == 0 || count > (size_t)job->keys)
        fail("visibility needs an upstream, and at least one write but no more than keys");
    struct trial trial = {
        .job = job,
        .upstream = wire_connect(job->upstream),
        .local = open_shmdict(job),
        .sent_at = allocate(count, sizeof(int64_t)),
        .delays = allocate(count, sizeof(int64_t)),
    };
    /* This also takes the mapping's page faults out of the measurement. */
    for (size_t i = 0; i < count; i++) {
        if (has_arrived(&trial, key_at(i)))
            fail_key(key_at(i), "it holds the new value before the write");
    }

    prctl(PR_SET_TIMERSLACK, 1UL);
    int64_t gap = NS_PER_SECOND / job->rate, start = now_ns();
    for (int64_t due = start; trial.oldest_unseen < count; due += gap) {
        sleep_until(due);
        if (trial.sent < count)
            send_write(&trial);
        look_for_writes(&trial);
    }
    for (; trial.acknowledged < count; trial.acknowledged++)
        wire_expect_ok(trial.upstream);

    qsort(trial.delays, count, sizeof(int64_t), compare_delays);
    printf("count=%zu ns=%" PRId64 " p50_ns=%" PRId64 " p99_ns=%" PRId64 "\n", count,
           trial.sent_at[count - 1] + gap - start, trial.delays[count / 2],
           trial.delays[count * 99 / 100]);
    free(trial.delays);
    free(trial.sent_at);
    shmdict_close(trial.local);
    redisFree(trial.upstream);
}
