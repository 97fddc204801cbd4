/*
 * Feeds the backlog during a resynchronisation. Each node's pass lists what it has; the sweep lists
 * what the local daemon has. Neither remembers the keys it has seen, so memory stays constant.
 */
#ifndef SHMDICT_CLIENT_FOLLOW_PASSES_H
#define SHMDICT_CLIENT_FOLLOW_PASSES_H

#include "client/follow/collection.h"

/* These take the next page if the queues are running low, and return whether they did. */
bool scan_upstream(struct upstream *upstream);
bool sweep_local(struct local *local, struct copier *copier);

#endif
