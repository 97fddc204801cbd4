#include "daemon/base/log.h"

#include <errno.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* Children inherit JOURNAL_STREAM, so it counts only if it names this very stream. */
static bool stderr_is_systemd_journal(void)
{
    const char *named = getenv("JOURNAL_STREAM");
    struct stat info;
    if (!named || fstat(STDERR_FILENO, &info) < 0)
        return false;
    char actual[48];
    snprintf(actual, sizeof(actual), "%ju:%ju", (uintmax_t)info.st_dev, (uintmax_t)info.st_ino);
    return strcmp(named, actual) == 0;
}

void log_line(enum log_level level, const char *format, ...)
{
    int saved_errno = errno;
    char text[2048];
    va_list args;
    va_start(args, format);
    vsnprintf(text, sizeof(text), format, args);
    va_end(args);

    const char *label = level == LEVEL_ERROR     ? "error: "
                        : level == LEVEL_WARNING ? "warning: "
                                                 : "";
    if (stderr_is_systemd_journal())
        fprintf(stderr, "<%d>%s\n", (int)level, text);
    else
        fprintf(stderr, "shmdictd: %s%s\n", label, text);
    errno = saved_errno;
}
