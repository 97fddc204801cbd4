/* Logging in to a server, and turning what it refuses into advice. */
#ifndef SHMDICT_CLIENT_FOLLOW_REFUSAL_H
#define SHMDICT_CLIENT_FOLLOW_REFUSAL_H

#include "client/follow/link.h"
#include "client/follow/options.h"
#include "client/follow/status.h"

struct refusal {
    enum trouble kind;
    char text[MESSAGE_MAX - BRIEF_MAX]; /* goes after the server's address */
};

__attribute__((format(printf, 2, 3))) struct refusal refusal_of(enum trouble kind,
                                                                const char *format, ...);

/* Sends AUTH with the latest password, unless there is nothing to send. Returns whether it did. */
bool send_login(struct link *link, struct login *login);

/* Why AUTH failed. A server may repeat the password in its reply, so that is never quoted. */
struct refusal refusal_of_login(const redisReply *reply);

/* Why another command got an error, or a reply of the wrong shape. */
struct refusal refusal_of_command(const char *command, const redisReply *reply);

struct refusal refusal_of_broken_link(const struct link *link);

void refusal_report(const struct refusal *refusal, const struct address *server,
                    struct status *status);

#endif
