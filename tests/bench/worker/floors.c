/* What the machine itself allows, with no store involved: the floors under two of the rows. */
#include <errno.h>
#include <inttypes.h>
#include <sched.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/bench/worker/support.h"

enum {
    MESSAGE_BYTES = 76 /* as many as a SET of the benchmark's key and value */
};

/* The most CPU time that is charged between two readings of the clock, with nothing between. */
void job_pauses(const struct job *job)
{
    int64_t start = cpu_ns(), longest = 0;
    for (int64_t last = start, now; last - start < job->ms * NS_PER_MS; last = now) {
        now = cpu_ns();
        longest = now - last > longest ? now - last : longest;
    }
    printf("ns=%" PRId64 "\n", longest);
}

static void pin_to_nth_core(int nth)
{
    cpu_set_t allowed, chosen;
    if (sched_getaffinity(0, sizeof(allowed), &allowed) < 0)
        fail("cannot tell which cores may be used");
    nth %= CPU_COUNT(&allowed);
    CPU_ZERO(&chosen);
    for (size_t cpu = 0; nth >= 0; cpu++) {
        if (CPU_ISSET(cpu, &allowed) && nth-- == 0)
            CPU_SET(cpu, &chosen);
    }
    if (sched_setaffinity(0, sizeof(chosen), &chosen) < 0)
        fail("cannot keep to one core");
}

/* Returns false at the end of the stream. */
static bool poll_for_message(int fd, char *message)
{
    ssize_t len;
    while ((len = recv(fd, message, MESSAGE_BYTES, MSG_DONTWAIT)) < 0 && errno == EAGAIN)
        continue;
    if (len != 0 && len != MESSAGE_BYTES)
        fail("an echo came in pieces or not at all");
    return len > 0;
}

/* Round trips between two cores over a Unix socket, with both sides polling. */
void job_echo(const struct job *job)
{
    int pair[2];
    char message[MESSAGE_BYTES] = {0};
    pid_t child = socketpair(AF_UNIX, SOCK_STREAM, 0, pair) < 0 ? -1 : fork();
    if (child < 0)
        fail("cannot start the other side of the echo");
    int fd = pair[child == 0];
    close(pair[child != 0]);
    pin_to_nth_core(child != 0);
    if (child == 0) {
        while (poll_for_message(fd, message))
            send(fd, message, sizeof(message), 0);
        _exit(0);
    }

    int64_t count = 0, start = now_ns(), elapsed;
    do {
        if (send(fd, message, sizeof(message), 0) < 0 || !poll_for_message(fd, message))
            fail("the other side of the echo has gone");
        count++;
    } while ((elapsed = now_ns() - start) < job->ms * NS_PER_MS);
    close(fd);
    waitpid(child, NULL, 0);
    printf("count=%" PRId64 " ns=%" PRId64 "\n", count, elapsed);
}
