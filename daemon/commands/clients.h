/* Naming a client, which HELLO can do as well as CLIENT SETNAME. */
#ifndef SHMDICT_DAEMON_COMMANDS_CLIENTS_H
#define SHMDICT_DAEMON_COMMANDS_CLIENTS_H

#include "daemon/commands/command.h"

/* On false the call has failed or has replied with an error. */
bool client_set_name(struct call *call, struct slice name);

#endif
