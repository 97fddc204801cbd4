/* Decides when to ask a daemon for its segment, and where a read goes meanwhile. */
#ifndef SHMDICT_CLIENT_LIB_ATTACH_H
#define SHMDICT_CLIENT_LIB_ATTACH_H

#include "client/lib/handle.h"
#include "client/lib/timer.h"

/* Returns 0 if a daemon answered, whether or not its segment is of use. Takes enum call_flags. */
int attach_now(shmdict *d, unsigned flags, struct timer *timer);

/*
 * For a read that found no live segment: sets `*view` to one that may answer, or to NULL if the
 * read must go through the socket. Fails with a negative errno if no daemon answered in time.
 */
int attach_for_read(shmdict *d, struct timer *timer, const struct segment_view **view);

/*
 * After a write: moves on from a dead daemon's segment. That frees its memory, and keeps later
 * stale reads from going back to before the write.
 */
void attach_after_write(shmdict *d);

#endif
