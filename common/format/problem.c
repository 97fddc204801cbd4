#include "common/format/problem.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

__attribute__((format(printf, 3, 0))) static void print_at(struct problem *problem, size_t at,
                                                           const char *format, va_list args)
{
    vsnprintf(problem->text + at, sizeof(problem->text) - at, format, args);
}

int problem_set(struct problem *problem, int code, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    print_at(problem, 0, format, args);
    va_end(args);
    return code;
}

int problem_append(struct problem *problem, int code, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    print_at(problem, strlen(problem->text), format, args);
    va_end(args);
    return code;
}

int problem_errno(struct problem *problem, int code, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    print_at(problem, 0, format, args);
    va_end(args);
    return problem_append(problem, code, ": %s", strerror(-code));
}

int problem_locate(struct problem *problem, int code, const char *dir, const char *name)
{
    struct problem cause = *problem;
    return problem_set(problem, code, "%s/%s: %s", dir, name, cause.text);
}
