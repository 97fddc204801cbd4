/*
 * Finds out what the URL names, and keeps asking a cluster or a Sentinel where the primaries are.
 * It has a connection of its own and never waits, so a silent guide holds up no fetch.
 */
#ifndef SHMDICT_CLIENT_FOLLOW_DISCOVERY_H
#define SHMDICT_CLIENT_FOLLOW_DISCOVERY_H

#include "client/follow/context.h"
#include "client/follow/layout.h"
#include "client/follow/link.h"
#include "client/follow/timing.h"

enum topology {
    TOPOLOGY_UNKNOWN,
    TOPOLOGY_SINGLE,
    TOPOLOGY_CLUSTER,
    TOPOLOGY_SENTINEL,
};

enum discovery_step {
    DISCOVERY_RESTING,
    DISCOVERY_GREETING,
    DISCOVERY_NAMING, /* asking a Sentinel which primaries it watches */
    DISCOVERY_ASKING,
};

struct discovery {
    struct context *context;
    enum topology topology;
    struct buffer master; /* a Sentinel's name for the primary */

    struct guides guides; /* the URL's address comes first */
    size_t turn;
    struct address guide;
    struct link link;
    bool sent_login;

    enum discovery_step step;
    struct backoff retry;
    int64_t answered_at; /* 0 until there has been a layout */
    bool doubted;        /* set it when the last layout seems wrong */

    struct layout *news; /* for the caller to take */
};

void discovery_init(struct discovery *discovery, struct context *context);
void discovery_release(struct discovery *discovery);

/* Asks again if it is time to. */
void discovery_tend(struct discovery *discovery);

/* Acts on what the link has received. */
void discovery_process(struct discovery *discovery);

#endif
