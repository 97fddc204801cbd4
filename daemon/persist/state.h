/* What the files of this layer share. Everyone else sees persist.h. */
#ifndef SHMDICT_DAEMON_PERSIST_STATE_H
#define SHMDICT_DAEMON_PERSIST_STATE_H

#include "common/format/directory.h"
#include "daemon/persist/job.h"
#include "daemon/persist/journal.h"

/* The generations in the directory. The journal's own is in its header. */
struct generations {
    uint64_t oldest;   /* that may still have a journal */
    uint64_t snapshot; /* that the last snapshot known to be durable names */
    uint64_t next;     /* that no snapshot can have named */

    uint64_t snapshot_bytes;
    uint64_t snapshot_keys;
    uint64_t sealed_bytes; /* of the journal before the current one, while it is still needed */
};

/* How saves have gone, and when the next one is owed. */
struct saves {
    uint64_t changes;       /* since the start */
    uint64_t saved_changes; /* of those, in the directory's snapshot */
    int64_t unsaved_since;  /* without a journal; or 0 */
    bool scheduled;
    bool ran_last; /* the last job was a save */

    uint64_t count;
    int64_t last_ms;
    int64_t last_duration_ns; /* or -1 */
    unsigned failures;        /* in a row */
    int64_t not_before;       /* after a failure */
    char last_error[sizeof((struct persist_job){0}.error)];
};

struct persist {
    struct persist_config config;
    struct directory dir;
    struct directory
        lock; /* opened apart, since a killed daemon's ring holds `dir` a while longer */
    struct courier courier;
    struct journal journal;
    struct generations generations;
    struct saves saves;
    struct job job;

    int64_t next_progress_ns;
    char refusal[160];
};

/* Loads the locked directory, or finds it new and leaves the journal without a file. */
int recover(struct persist *persist, struct problem *problem);

/* Tells the configured callback, if a second has passed. A count of 0 is left out. */
void report_progress(struct persist *persist, const char *activity, uint64_t keys);

static inline uint64_t journal_bytes(const struct persist *persist)
{
    return persist->generations.sealed_bytes + persist->journal.end;
}

#endif
