/* The `follow` verb: keeps a copy of part of a Redis or Valkey in the local daemon. */
#ifndef SHMDICT_CLIENT_FOLLOW_FOLLOW_H
#define SHMDICT_CLIENT_FOLLOW_FOLLOW_H

#define FOLLOW_SUMMARY "keep a local copy of a Redis or Valkey"

/* Usage, options and an example, ending in a newline. */
extern const char follow_help[];

/*
 * Runs the verb, and returns the exit status: 0, or 2 after a message on standard error.
 * `socket_path` is NULL for the default daemon.
 *
 * argv[0] is the verb's name. The strings must be the process's own, since a password among them
 * is overwritten to keep it out of the process title. Takes over SIGINT, SIGTERM and SIGUSR1.
 */
int follow_main(const char *socket_path, int argc, char **argv);

#endif
