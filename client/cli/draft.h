/*
 * A private file that takes its name, in one step, only once it is complete and durable. Until then
 * it has no name at all, so a signal or a crash leaves nothing behind and needs no handler.
 */
#ifndef SHMDICT_CLIENT_CLI_DRAFT_H
#define SHMDICT_CLIENT_CLI_DRAFT_H

#include <linux/limits.h>

struct draft {
    int fd;
    char path[PATH_MAX]; /* with a symbolic link followed */
    char directory[PATH_MAX];
};

/* These return 0 or a negative errno. Unless opening fails, end with draft_close. */
int draft_open(struct draft *draft, const char *path);
int draft_publish(const struct draft *draft);

void draft_close(struct draft *draft);

#endif
