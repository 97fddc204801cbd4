/* Reads the settings from the command line and from SHMDICT_* in the environment. */
#ifndef SHMDICT_DAEMON_SERVER_FLAGS_H
#define SHMDICT_DAEMON_SERVER_FLAGS_H

#include "daemon/server/settings.h"

enum flags_result {
    FLAGS_RUN,
    FLAGS_ANSWERED, /* the help or the version has been printed */
    FLAGS_INVALID,  /* and the reason has been logged */
};

/* A flag wins over its variable. The settings borrow from `argv` and the environment. */
enum flags_result flags_read(int argc, char **argv, struct settings *settings);

#endif
