/* Tells the local daemon how the follower is doing, for its INFO. */
#ifndef SHMDICT_CLIENT_FOLLOW_REPORT_H
#define SHMDICT_CLIENT_FOLLOW_REPORT_H

#include "client/follow/local.h"
#include "client/follow/upstream.h"

enum phase {
    PHASE_CONNECTING, /* no node has been up yet */
    PHASE_SYNCING,
    PHASE_UP,
    PHASE_DOWN, /* at least one node is */
    PHASE_STOPPED,
};

/* Returns whether the daemon had no earlier report: reports do not outlive it, so it is new. */
bool report_send(struct local *local, const struct upstream *upstream, enum phase phase);

void report_withdraw(struct local *local);

#endif
