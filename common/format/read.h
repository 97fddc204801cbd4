/* Reads one whole snapshot or journal from a descriptor, blocking. Problems do not name the file.
 */
#ifndef SHMDICT_COMMON_FORMAT_READ_H
#define SHMDICT_COMMON_FORMAT_READ_H

#include "common/format/decoder.h"

/*
 * Where a file goes. Any member may be NULL, and so may the sink itself. A callback returns 0, or a
 * negative errno that ends the reading and is passed on, with `problem` left as the callback sets
 * it.
 */
struct sink {
    /* Each piece of the file as it is read, before it is verified. */
    int (*bytes)(void *ctx, struct slice bytes, struct problem *problem);

    /* Once, before a snapshot's changes. */
    int (*header)(void *ctx, const struct file_header *header, struct problem *problem);

    int (*changes)(void *ctx, const struct change *changes, size_t count, struct problem *problem);
    void *ctx;
};

/*
 * Reads a file, pipe or socket to its end. `state` says how far that went, even on failure.
 * Returns 0 or a negative errno.
 */
int read_snapshot(int fd, const struct sink *sink, struct decoder_state *state,
                  struct problem *problem);

/* Reads the header of a regular file, without moving its position. */
int read_header(int fd, enum file_kind kind, struct file_header *header, struct problem *problem);

struct journal_file {
    int fd;
    struct file_header header;
    uint64_t start; /* of the first unit that matters */

    /* What scan_journal finds. Those up to `last` hold even if it fails. */
    uint64_t size;
    uint64_t end; /* of the last whole unit; anything beyond is to be dropped */
    uint64_t changes;
    struct block last; /* that unit's last block, or zeros if there is none */
};

/*
 * Verifies a journal and finds where its whole units end. Returns FORMAT_DAMAGED unless a crash
 * explains what lies beyond: a cut, zeros, or after a restart of the machine, garbage in what was
 * never synced. `boot` is current_boot(). `progress` sees what is read, torn or not.
 */
int scan_journal(struct journal_file *journal, uint32_t boot, const struct sink *progress,
                 struct problem *problem);

/*
 * Returns 1 if some block at or after `offset` shows that no loss of power can have spoilt the byte
 * at `spoilt`, 0 if none does, or a negative errno. Needs `journal->size`.
 */
int journal_rules_out_power_loss(const struct journal_file *journal, uint64_t offset,
                                 uint64_t spoilt, uint32_t boot, struct problem *problem);

/* Passes on the changes of a scanned journal's whole units. */
int replay_journal(const struct journal_file *journal, const struct sink *sink,
                   struct problem *problem);

#endif
