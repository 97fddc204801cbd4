/*
 * Writes the files of a data directory that no daemon is using, blocking. New files are private and
 * owned like the directory. A crash at any point leaves wholly the old contents or the new.
 *
 * Everything here returns 0 or a negative errno.
 */
#ifndef SHMDICT_COMMON_FORMAT_REPLACE_H
#define SHMDICT_COMMON_FORMAT_REPLACE_H

#include "common/format/directory.h"
#include "common/format/frame.h"

/*
 * `shmdict restore --dir`: makes the snapshot read from `fd`, a file or pipe, the contents of the
 * directory, which is created if need be. Problems with the snapshot begin with `source`, its name.
 * -EBUSY if a daemon is using the directory.
 */
int restore_directory(const char *path, int fd, const char *source, struct file_header *restored,
                      struct problem *problem);

/* ---- The parts of that, for a repair. The directory must be locked. ---- */

struct new_file {
    const struct directory *dir;
    const char *name;
    int fd;
    uint64_t size;
};

/* Removes any file of that name. Unless this fails, end with new_file_close. */
int new_file_create(struct new_file *file, const struct directory *dir, const char *name,
                    struct problem *problem);

int new_file_append(struct new_file *file, struct slice bytes, struct problem *problem);

/* Appends the first `len` bytes of another file, or all of a shorter one. */
int new_file_copy(struct new_file *file, int from, uint64_t len, struct problem *problem);

/* Syncs the file if `rc` is 0, and otherwise removes it. Returns the first error. */
int new_file_close(struct new_file *file, int rc, struct problem *problem);

/* Gives a file or folder the directory's owner and group, if the caller is someone else. */
int own_like(const struct directory *dir, int fd, struct problem *problem);

/* Renames a closed file, durably. */
int publish(const struct directory *dir, const char *draft, const char *name,
            struct problem *problem);

/* Removes the journals outside a range of generations, durably. */
int remove_journals_except(const struct directory *dir, uint64_t first, uint64_t last,
                           struct problem *problem);

/*
 * Closes a complete SNAPSHOT_DRAFT_NAME, or removes it if `rc` is not 0. It is given `header`, tied
 * to a new journal, and made the directory's only contents.
 */
int start_generation(struct new_file *draft, int rc, struct file_header header,
                     struct problem *problem);

#endif
