#include "client/cli/draft.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "client/cli/system.h"

enum {
    NAME_BYTES = PATH_MAX + 64
};

static int create_named(const struct draft *draft, char name[NAME_BYTES])
{
    snprintf(name, NAME_BYTES, "%s/.shmdict-XXXXXX", draft->directory);
    int fd = mkostemp(name, O_CLOEXEC);
    return fd < 0 ? -errno : fd;
}

/* Signals wait while a temporary name exists. */
static sigset_t hold_signals(void)
{
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, &before);
    return before;
}

static int create_nameless(const struct draft *draft)
{
    int fd = open(draft->directory, O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
    if (fd >= 0 || errno != EOPNOTSUPP)
        return fd >= 0 ? fd : -errno;

    char name[NAME_BYTES];
    sigset_t before = hold_signals();
    fd = create_named(draft, name);
    if (fd >= 0)
        unlink(name);
    sigprocmask(SIG_SETMASK, &before, NULL);
    return fd;
}

int draft_open(struct draft *draft, const char *path)
{
    if (!realpath(path, draft->path) && snprintf(draft->path, PATH_MAX, "%s", path) >= PATH_MAX)
        return -ENAMETOOLONG;
    char copy[PATH_MAX];
    memcpy(copy, draft->path, sizeof(copy));
    snprintf(draft->directory, PATH_MAX, "%s", dirname(copy));
    draft->fd = create_nameless(draft);
    return draft->fd < 0 ? draft->fd : 0;
}

/* Whatever the umask, the owner can read it and nobody else. */
static int settle(int fd)
{
    fchmod(fd, 0600);
    return fsync(fd) == 0 ? 0 : -errno;
}

/* Where the file system cannot link a nameless file, as on NFS, it is copied. */
static int give_name(const struct draft *draft, char name[NAME_BYTES])
{
    char self[64];
    snprintf(self, sizeof(self), "/proc/self/fd/%d", draft->fd);
    snprintf(name, NAME_BYTES, "%s/.shmdict-%d", draft->directory, getpid());
    if (linkat(AT_FDCWD, self, AT_FDCWD, name, AT_SYMLINK_FOLLOW) == 0)
        return 0;

    int copy = create_named(draft, name);
    if (copy < 0)
        return copy;
    int r = copy_file(draft->fd, copy);
    if (r == 0)
        r = settle(copy);
    close(copy);
    if (r < 0)
        unlink(name);
    return r;
}

static int sync_directory(const char *path)
{
    int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0)
        return -errno;
    int r = fsync(fd) == 0 || errno == EINVAL ? 0 : -errno;
    close(fd);
    return r;
}

int draft_publish(const struct draft *draft)
{
    int r = settle(draft->fd);
    if (r < 0)
        return r;

    char name[NAME_BYTES];
    sigset_t before = hold_signals();
    r = give_name(draft, name);
    if (r == 0 && rename(name, draft->path) != 0) {
        r = -errno;
        unlink(name);
    }
    if (r == 0)
        r = sync_directory(draft->directory);
    sigprocmask(SIG_SETMASK, &before, NULL);
    return r;
}

void draft_close(struct draft *draft)
{
    close(draft->fd);
}
