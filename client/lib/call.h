/* Gets an exchange through to a daemon: connects, waits for a restart, and decides on resending. */
#ifndef SHMDICT_CLIENT_LIB_CALL_H
#define SHMDICT_CLIENT_LIB_CALL_H

#include "client/lib/exchange.h"
#include "client/lib/pool.h"

enum call_flags {
    CALL_READS_ONLY = 1 << 0, /* so running it twice does no harm */
    CALL_IMPATIENT = 1 << 1,  /* if nothing listens, do not wait for a daemon to start */
    CALL_PINNED = 1 << 2,     /* only the lease's present connection will do, else -ENOTCONN */
};

/* Both fill an empty lease, which the caller ends even if they fail with a negative errno. */
int call_connect(struct pool *pool, struct lease *lease, unsigned flags, struct timer *timer);
int call_run(struct pool *pool, struct lease *lease, struct exchange *exchange, unsigned flags,
             struct timer *timer);

/* Records the failure of call_run, or of building its replies. */
shmdict_status call_failure(const struct pool *pool, const struct exchange *exchange,
                            unsigned flags, int error);

/* call_run for one command. Status and `reply` are as for shmdict_command. */
shmdict_status call_command(struct pool *pool, struct lease *lease, struct slice request,
                            unsigned flags, struct timer *timer, shmdict_reply **reply);

/* Hands the only reply of an exchange that ended with `error` to the caller, likewise. */
shmdict_status call_conclude(const struct pool *pool, struct exchange *exchange, unsigned flags,
                             int error, shmdict_reply **reply);

#endif
