/* One line per event on standard error. Pass untrusted bytes through escape_brief first. */
#ifndef SHMDICT_DAEMON_BASE_LOG_H
#define SHMDICT_DAEMON_BASE_LOG_H

/* The values are syslog priorities. */
enum log_level {
    LEVEL_ERROR = 3,
    LEVEL_WARNING = 4,
    LEVEL_INFO = 6,
};

__attribute__((format(printf, 2, 3))) void log_line(enum log_level level, const char *format, ...);

#define log_error(...)   log_line(LEVEL_ERROR, __VA_ARGS__)
#define log_warning(...) log_line(LEVEL_WARNING, __VA_ARGS__)
#define log_info(...)    log_line(LEVEL_INFO, __VA_ARGS__)

#endif
