/*
 * A pre-forking web server that checks a feature flag on every request.
 *
 * The parent opens the dictionary once and the workers inherit the handle. A check is a memory
 * lookup, so the workers keep no cache, and each sees a changed flag on its very next request.
 */
#include <shmdict.h>

#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    WORKERS = 4
};

/* A flag is off unless it is known to be on. */
static bool flag_is_on(shmdict *dict, const char *flag)
{
    char value[2];
    size_t length;
    return shmdict_get(dict, flag, strlen(flag), value, sizeof(value), &length) == SHMDICT_OK &&
           length == 2 && memcmp(value, "on", 2) == 0;
}

static _Noreturn void work(shmdict *dict, int listener)
{
    prctl(PR_SET_PDEATHSIG, SIGTERM);
    signal(SIGPIPE, SIG_IGN);
    for (;;) {
        int peer = accept(listener, NULL, NULL);
        if (peer < 0)
            continue;
        char request[4096];
        if (read(peer, request, sizeof(request)) > 0)
            dprintf(peer, "HTTP/1.0 200 OK\r\n\r\nthe %s checkout\n",
                    flag_is_on(dict, "flag:new-checkout") ? "new" : "old");
        close(peer);
    }
}

int main(int argc, char **argv)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (argc != 2 || strlen(argv[1]) >= sizeof(address.sun_path)) {
        fputs("usage: feature_flags SOCKET_TO_SERVE_ON\n", stderr);
        return 2;
    }
    memcpy(address.sun_path, argv[1], strlen(argv[1]));

    /* While the daemon is away, the last known flags are better than none. */
    shmdict_options options = {.size = sizeof(options), .flags = SHMDICT_OPEN_STALE_READS};
    shmdict *dict;
    if (shmdict_open(NULL, &options, &dict) != SHMDICT_OK) {
        fprintf(stderr, "feature_flags: %s\n", shmdict_last_error());
        return 2;
    }

    int listener = socket(AF_UNIX, SOCK_STREAM, 0);
    if (listener < 0 || bind(listener, (struct sockaddr *)&address, sizeof(address)) < 0 ||
        listen(listener, SOMAXCONN) < 0) {
        perror(argv[1]);
        shmdict_close(dict);
        return 2;
    }

    for (int i = 0; i < WORKERS; i++) {
        pid_t worker = fork();
        if (worker == 0)
            work(dict, listener);
        if (worker < 0)
            perror("fork");
    }
    while (wait(NULL) > 0)
        fputs("feature_flags: a worker has ended\n", stderr);
    shmdict_close(dict);
    return 2;
}
