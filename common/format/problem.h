/*
 * Why a file or directory cannot be used, in words for people. Among the negative errnos that go
 * with the words, these have a meaning of their own.
 */
#ifndef SHMDICT_COMMON_FORMAT_PROBLEM_H
#define SHMDICT_COMMON_FORMAT_PROBLEM_H

#include <errno.h>

#define FORMAT_DAMAGED (-EBADMSG)         /* damaged, incomplete, missing or of the wrong kind */
#define FORMAT_NEWER   (-EPROTONOSUPPORT) /* written by a later release */

struct problem {
    char text[1024];
};

/* Each of these returns `code`. */
__attribute__((format(printf, 3, 4))) int problem_set(struct problem *problem, int code,
                                                      const char *format, ...);

/* The text, then a colon and the meaning of the negative errno `code`. */
__attribute__((format(printf, 3, 4))) int problem_errno(struct problem *problem, int code,
                                                        const char *format, ...);

/* Puts "dir/name: " before the text. */
int problem_locate(struct problem *problem, int code, const char *dir, const char *name);

__attribute__((format(printf, 3, 4))) int problem_append(struct problem *problem, int code,
                                                         const char *format, ...);

#endif
