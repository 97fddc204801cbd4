/* The verb's arguments and environment. */
#ifndef SHMDICT_CLIENT_FOLLOW_OPTIONS_H
#define SHMDICT_CLIENT_FOLLOW_OPTIONS_H

#include <stdint.h>

#include "client/follow/address.h"
#include "client/follow/prefixes.h"

/* Who to log in as. */
struct login {
    struct credentials credentials;
    const char *password_file; /* or NULL */
};

struct options {
    struct address address;
    int database;
    struct login server;
    struct login sentinel;
    const char *master; /* or NULL */

    struct prefixes prefixes; /* at least one */
    struct buffer pattern;    /* for SCAN */
    struct buffer upstream;   /* "host:port/db", as a C string */
    struct buffer name;
    const char *socket_path; /* or NULL */
    const char *state_dir;   /* or NULL */
    uint64_t max_size;
    int64_t timeout_ms;
    int64_t heartbeat_ms;
    bool once;
    bool take_over;
    bool help;
};

/* Borrows from `argv`. Says what is wrong and returns false. Release the options either way. */
bool options_parse(struct options *options, int argc, char **argv);
void options_release(struct options *options);

/* Reads the password file, if there is one. Returns 0, or -errno and keeps the old password. */
int login_refresh(struct login *login);

#endif
