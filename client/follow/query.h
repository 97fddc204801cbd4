/*
 * One question about one key, put to whichever node has it.
 *
 * The time left is asked for right after the value, with no MULTI, which a server that is out of
 * memory refuses. A write that falls between the two invalidates the key, so it is fetched again.
 */
#ifndef SHMDICT_CLIENT_FOLLOW_QUERY_H
#define SHMDICT_CLIENT_FOLLOW_QUERY_H

#include "client/follow/upstream.h"

struct question {
    const char *command;
    struct slice arguments[3]; /* those after the key */
    size_t argument_count;
    int reply_type; /* a nil is always allowed */
    bool timed;     /* PTTL follows */
};

/* Set `key` in a zeroed struct. It must not outlive the next upstream_tend. */
struct query {
    struct slice key;
    struct node *node;
    bool asking; /* the key's slot is migrating to `node` */
    bool sent;

    redisReply *reply; /* the caller's to read until the next call */
    int64_t deadline;  /* by this host's clock, or NO_DEADLINE */
};

enum answer {
    ANSWER_GIVEN,
    ANSWER_NO_KEY,
    ANSWER_WRONG_TYPE,
    ANSWER_REDIRECTED, /* send it again */
    ANSWER_LATER,      /* nobody can say now */
};

void query_send(struct query *query, struct upstream *upstream, const struct question *question);

/*
 * Call it after upstream_await, in the order of sending. The time left counts from `sent_at`, a
 * wall time from before sending: so the upstream's clock plays no part, and the copy never
 * outlives the original.
 */
enum answer query_collect(struct query *query, struct upstream *upstream,
                          const struct question *question, int64_t sent_at);

void query_release(struct query *query);

#endif
