/* Splits an inline request into words, with the quoting that Redis accepts. */
#ifndef SHMDICT_COMMON_RESP_INLINE_H
#define SHMDICT_COMMON_RESP_INLINE_H

#include "common/resp/request.h"

/* Appends the words of `line` to `args`. RESP_MALFORMED means that its quotes do not balance. */
enum resp_status resp_split_inline(struct slice line, struct resp_args *args);

#endif
