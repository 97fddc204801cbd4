/* What a loop offers to the commands that it runs. */
#ifndef SHMDICT_DAEMON_SERVER_HOSTING_H
#define SHMDICT_DAEMON_SERVER_HOSTING_H

#include "daemon/server/loop.h"

struct host host_of_loop(struct loop *loop);

#endif
