/* How a write ends. With anything but STORE_OK, nothing has changed. */
#ifndef SHMDICT_DAEMON_STORE_STATUS_H
#define SHMDICT_DAEMON_STORE_STATUS_H

enum store_status {
    STORE_OK,
    STORE_BUSY,           /* the journal or a snapshot must catch up: try again in a later turn */
    STORE_FULL,           /* the segment is at its limit; keyspace_make_room may help */
    STORE_NO_MEMORY,      /* the daemon's private heap is exhausted */
    STORE_REFUSED,        /* the journal cannot take it */
    STORE_KEY_TOO_LONG,   /* a key, field or member exceeds LIMIT_KEY_BYTES */
    STORE_VALUE_TOO_LONG, /* a value would exceed LIMIT_VALUE_BYTES */
    STORE_INVALID,        /* the change is malformed, or its key is absent or of another type */
};

#endif
