/*
 * One upstream server that holds keys: a connection for commands, and one that receives its
 * invalidations. They live and die together, since losing either loses changes.
 *
 *   DOWN -> GREETING -> TRACKING -> UP        any failure leads back to DOWN
 *           log in,     turn it on,
 *           subscribe   check the role
 */
#ifndef SHMDICT_CLIENT_FOLLOW_NODE_H
#define SHMDICT_CLIENT_FOLLOW_NODE_H

#include "client/follow/context.h"
#include "client/follow/layout.h"
#include "client/follow/refusal.h"
#include "client/follow/timing.h"

enum node_state {
    NODE_DOWN,
    NODE_GREETING,
    NODE_TRACKING,
    NODE_UP,
};

struct node {
    struct context *context;
    struct primary where;
    bool must_be_primary; /* false for the one server that the user named */

    enum node_state state;
    struct link commands;
    struct link notices; /* closed if a single copy has to do without tracking */
    struct backoff retry;
    bool sent_login;

    bool answers_info;
    int64_t swaps; /* how often it has run SWAPDB, or -1 before the first look */
    size_t checks; /* replies on `commands` that are the node's own, and precede all others */
    uint64_t heartbeats;
    int64_t heartbeat_due;
    int64_t contact_at; /* when both links were last known to work, or 0 */

    struct pass scan;
    uint64_t era; /* changes whenever keys may have changed unannounced; unique among nodes */
};

void node_close(struct node *node);

/* Closes the node, reports why, and schedules the next try. */
void node_fail(struct node *node, struct refusal why);

/* Connects, or sends a heartbeat, if one is due. No reply to the caller may be outstanding. */
void node_tend(struct node *node);

/* Acts on what the links have received. Replies to the caller stay on `commands`. */
void node_process(struct node *node);

/* Asks for the passes that compare the node's keys with the local ones. */
void node_resync(struct node *node);

static inline bool node_is_up(const struct node *node)
{
    return node && node->state == NODE_UP;
}

/* Whether a key that the upstream names is one to fetch. Counts one that is too long. */
bool key_is_followed(struct context *context, struct slice key);

#endif
