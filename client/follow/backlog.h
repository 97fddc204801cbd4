/*
 * The work that stands between the local copy and the upstream.
 *
 * The invariant behind convergence: a followed key that may differ is in one of these queues, is
 * being fetched, has its invalidation on the way, or lies ahead of a pass. Whatever could break
 * that, such as a new connection or a full queue, asks for another pass.
 */
#ifndef SHMDICT_CLIENT_FOLLOW_BACKLOG_H
#define SHMDICT_CLIENT_FOLLOW_BACKLOG_H

#include "client/follow/keyqueue.h"

enum {
    CURSOR_MAX = 64
};

/* A walk with SCAN over one server's keys. */
struct pass {
    bool running;
    bool again; /* once this walk ends; starting over instead could starve the last keys */
    char cursor[CURSOR_MAX];
};

void pass_request(struct pass *pass);

/* Takes the cursor that SCAN returned. False if it cannot be one. */
bool pass_advance(struct pass *pass, struct slice cursor);

enum queue {
    QUEUE_CHANGED,  /* named by invalidations */
    QUEUE_LISTED,   /* found upstream by a pass */
    QUEUE_DOUBTED,  /* found locally by the sweep: to be removed unless the upstream has them */
    QUEUE_DEFERRED, /* could not be fetched or stored: to be tried again after a pause */
    QUEUE_LARGE,    /* collections that need more than one reply */
    QUEUE_COUNT
};

struct backlog {
    struct keyqueue queues[QUEUE_COUNT];
    struct pass sweep; /* over the local keys */
    bool overflowed;   /* keys were dropped, so everything must be compared again */
    bool closed;       /* a single copy is ending, and takes no more changes */

    /* The large collection being copied, or NULL. Its changes set a flag instead of queueing it. */
    const struct queued_key *copying;
    bool disturbed;
};

void backlog_init(struct backlog *backlog, uint64_t seed);
void backlog_clear(struct backlog *backlog);

void backlog_add(struct backlog *backlog, enum queue queue, struct slice key);
void backlog_note_change(struct backlog *backlog, struct slice key);

bool backlog_is_copying(const struct backlog *backlog, struct slice key);
size_t backlog_total(const struct backlog *backlog);

static inline size_t backlog_count(const struct backlog *backlog, enum queue queue)
{
    return backlog->queues[queue].count;
}

#endif
