/* Writes a call's reply, in the protocol that its session speaks. */
#ifndef SHMDICT_DAEMON_COMMANDS_REPLY_H
#define SHMDICT_DAEMON_COMMANDS_REPLY_H

#include "daemon/commands/command.h"

void reply_ok(struct call *call);
void reply_status(struct call *call, const char *text);
void reply_integer(struct call *call, int64_t number);
void reply_count(struct call *call, uint64_t count);
void reply_bulk(struct call *call, struct slice bytes);
void reply_string(struct call *call, const char *text);
void reply_null(struct call *call);
void reply_null_array(struct call *call);

/* Lines for people. Releases `text`, and fails the call if it ran out of memory. */
void reply_text(struct call *call, struct buffer *text);

/* The elements follow. */
void reply_array(struct call *call, uint64_t count);
void reply_set(struct call *call, uint64_t count);
void reply_map(struct call *call, uint64_t pairs);

/* For elements that are counted as they are written: these put the header before offset `start`. */
void reply_array_at(struct call *call, size_t start, uint64_t count);
void reply_set_at(struct call *call, size_t start, uint64_t count);
void reply_map_at(struct call *call, size_t start, uint64_t pairs);

/*
 * Replaces whatever the call has replied so far. The text starts with a code such as "ERR". Line
 * breaks in it become spaces.
 */
__attribute__((format(printf, 2, 3))) void reply_error(struct call *call, const char *format, ...);

void reply_syntax_error(struct call *call);
void reply_arity_error(struct call *call);

/* The arguments for a "%.*s" that quotes the start of a client's bytes in an error. */
#define QUOTED(slice) (int)((slice).len < 128 ? (slice).len : 128), (slice).len ? (slice).data : ""

#endif
