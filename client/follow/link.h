/* One pipelined connection to a server, which never blocks and notices silence. */
#ifndef SHMDICT_CLIENT_FOLLOW_LINK_H
#define SHMDICT_CLIENT_FOLLOW_LINK_H

#include <poll.h>

#include <hiredis/hiredis.h>

#include "client/follow/address.h"

/* A zeroed struct is a closed link. */
struct link {
    redisContext *redis;
    struct buffer unsent;
    struct buffer arrived; /* pointers to replies, of which the first `taken` are gone */
    size_t taken;
    size_t awaited;      /* replies still to arrive */
    int64_t heard_at;    /* when bytes last came */
    int64_t quiet_since; /* the same, or when a reply became due if that is later */
    bool subscriber;     /* messages may arrive that answer no request */
    char problem[128];   /* empty until the link breaks */
};

/* Only looking up a host name can block. A failure shows as a broken link. */
void link_connect(struct link *link, const struct address *address);
void link_close(struct link *link);

static inline bool link_is_broken(const struct link *link)
{
    return link->problem[0] != '\0';
}

void link_send(struct link *link, const struct slice *argv, size_t argc);

#define LINK_SEND(link, ...)                                                                       \
    link_send(link, (struct slice[]){__VA_ARGS__}, ARRAY_LEN(((struct slice[]){__VA_ARGS__})))

/* Writes as much as the socket takes. */
void link_flush(struct link *link);

/* What to poll for, and what to do with the result. The link breaks after `timeout_ms` of silence.
 */
struct pollfd link_interest(const struct link *link);
void link_serve(struct link *link, short events, int64_t timeout_ms);

/* The oldest reply, or NULL. The caller frees one that it takes, with freeReplyObject. */
const redisReply *link_peek(const struct link *link);
redisReply *link_take(struct link *link);

/* ---- Replies. Each of these accepts NULL. ---- */

static inline bool reply_is(const redisReply *reply, int type)
{
    return reply && reply->type == type;
}

/* Empty for anything but a string, a status or an error. */
static inline struct slice reply_bytes(const redisReply *reply)
{
    return reply && reply->str ? (struct slice){reply->str, reply->len} : SLICE("");
}

static inline const redisReply *reply_element(const redisReply *reply, size_t index)
{
    return reply_is(reply, REDIS_REPLY_ARRAY) && index < reply->elements ? reply->element[index]
                                                                         : NULL;
}

/* The value under `name` in an array of names and values. */
struct slice reply_field(const redisReply *reply, const char *name);

/* Whether it is an error whose text starts with `start`. */
bool reply_is_error(const redisReply *reply, const char *start);

/* Whether a subscriber's reply is a published message. */
bool reply_is_message(const redisReply *reply);

/* The items of a reply to SCAN, HSCAN or SSCAN, or NULL if it has another shape. */
const redisReply *reply_page(const redisReply *reply, struct slice *cursor);

#endif
