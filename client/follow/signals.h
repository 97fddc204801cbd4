/* Signals as something to poll for, so that none can slip in just before a wait. */
#ifndef SHMDICT_CLIENT_FOLLOW_SIGNALS_H
#define SHMDICT_CLIENT_FOLLOW_SIGNALS_H

#include <stdbool.h>

struct signals {
    int fd;
    bool stop;   /* SIGINT or SIGTERM has come */
    bool resync; /* SIGUSR1 has come */
};

/* Returns 0 or a negative errno. The signals stay blocked for the rest of the process. */
int signals_open(struct signals *signals);
void signals_close(struct signals *signals);

/* Sets the flags for whatever has arrived. */
void signals_read(struct signals *signals);

#endif
