/* Turns a failure into a status, and keeps its text for shmdict_last_error. */
#ifndef SHMDICT_CLIENT_LIB_FAILURE_H
#define SHMDICT_CLIENT_LIB_FAILURE_H

#include "client/include/shmdict.h"

__attribute__((cold, format(printf, 1, 2))) void failure_describe(const char *format, ...);

/* Records the text, and is `status`. A macro, so that callers' compilers can see that. */
#define FAILURE(status, ...) (failure_describe(__VA_ARGS__), (status))

#define FAILURE_NO_MEMORY() FAILURE(SHMDICT_NO_MEMORY, "out of memory")
#define FAILURE_NULL()      FAILURE(SHMDICT_INVALID, "a pointer that is needed is NULL")

/* For a negative errno from talking to the socket at `path`. */
shmdict_status failure_of_socket(const char *path, int error);

/* The same after a write that the daemon may have received. */
shmdict_status failure_in_doubt(const char *path, int error);

/* OK, or the status of an error reply. */
shmdict_status failure_of_reply(const shmdict_reply *reply);

/* OK if the reply has this type. */
shmdict_status failure_unless_type(const shmdict_reply *reply, shmdict_reply_type type);

#endif
