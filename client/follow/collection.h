/*
 * Copies large hashes and sets, one at a time and a page per step, so that neither the upstream
 * nor other keys wait long. The pages gather under a temporary name inside the key's prefix, and
 * one RENAME shows them to readers. The sweep removes what a crash leaves behind.
 */
#ifndef SHMDICT_CLIENT_FOLLOW_COLLECTION_H
#define SHMDICT_CLIENT_FOLLOW_COLLECTION_H

#include "client/follow/local.h"
#include "client/follow/upstream.h"

/* A change during the copy leads to the next of these. Only one instant is ever published. */
enum method {
    METHOD_PAGES,     /* start over if it changes */
    METHOD_ONE_REPLY, /* likewise, but ask for so much at once that most fit in one reply */
    METHOD_MEASURE,   /* keep nothing, and only learn whether it is within --max-size */
    METHOD_WHOLE,     /* ask for all of it at once, however long the upstream takes over that */
};

/* Set `upstream` and `local` in a zeroed struct. */
struct copier {
    struct upstream *upstream;
    struct local *local;
    uint64_t finished; /* keys taken from the queue and dealt with */
    int64_t rest_until;

    struct queued_key *key; /* NULL between keys */
    int64_t began_at;
    enum method method;

    /* The present attempt. */
    bool is_hash;
    struct pass pass;
    uint64_t pages;
    uint64_t era; /* of the node that the cursor belongs to */
    struct buffer staging;
    uint64_t staged; /* fields or members */
    uint64_t size;
};

/* Returns whether there was anything to do. */
bool copier_step(struct copier *copier);

/* Drops the key in hand, if any, and its temporary copy. */
void copier_abandon(struct copier *copier);

bool copier_is_staging(const struct copier *copier, struct slice key);

#endif
