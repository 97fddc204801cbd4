/* Parses and executes a connection's requests, a fair share at a time. */
#ifndef SHMDICT_DAEMON_SERVER_REQUESTS_H
#define SHMDICT_DAEMON_SERVER_REQUESTS_H

#include "daemon/server/connection.h"

#define REQUEST_TOO_LARGE "-ERR the request does not fit in the memory of the daemon\r\n"

enum run_end {
    RUN_STARVED,   /* no whole request is left */
    RUN_PREEMPTED, /* the share is used up */
    RUN_PARKED,    /* the next request must wait */
    RUN_FINISHED,  /* no further request may run */
};

/* Runs requests from the front of `*input`, and takes them off it. Replies go to the outbox. */
enum run_end requests_run(struct connection *connection, struct slice *input);

#endif
