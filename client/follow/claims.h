/*
 * Remembers which prefixes of which daemon hold a copy of which upstream, so that keys from an
 * earlier run are not mistaken for somebody else's.
 *
 * The record is a file and not a key: a key would be outside the prefixes, or a difference from
 * the upstream. Each line is "daemon upstream follow|once prefix", percent-encoded.
 */
#ifndef SHMDICT_CLIENT_FOLLOW_CLAIMS_H
#define SHMDICT_CLIENT_FOLLOW_CLAIMS_H

#include "client/follow/local.h"

/*
 * Claims the prefixes, unless they hold foreign keys and `take_over` is false. Returns false after
 * reporting a trouble.
 */
bool claims_acquire(struct local *local, bool take_over);

/* After a single copy the keys are the user's. Claims of lasting followers stay. */
void claims_release(struct local *local);

#endif
