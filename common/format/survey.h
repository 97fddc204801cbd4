/* Works out which files of a data directory hold the dictionary, and verifies the journals. */
#ifndef SHMDICT_COMMON_FORMAT_SURVEY_H
#define SHMDICT_COMMON_FORMAT_SURVEY_H

#include "common/format/directory.h"
#include "common/format/read.h"

enum {
    MAX_JOURNALS = 2
};

struct survey {
    bool is_new; /* no dictionary has been kept here yet, and nothing below is set */
    int snapshot_fd;
    struct file_header snapshot;

    /* In order. After a failure, those that have a good prefix. */
    struct journal_file journals[MAX_JOURNALS];
    size_t journal_count;
};

/*
 * Changes nothing, and reads only the header of the snapshot. `boot` and `progress` are for
 * scan_journal. Returns 0 or a negative errno; either way the survey must be released.
 */
int survey_directory(const struct directory *dir, uint32_t boot, const struct sink *progress,
                     struct survey *survey, struct problem *problem);

void survey_release(struct survey *survey);

/* Whether the journal of that generation is among the survey's. Any other is a leftover. */
bool survey_uses(const struct survey *survey, uint64_t generation);

/* Adds what to do about FORMAT_DAMAGED in a directory. Returns `code`. */
int advise_on_damage(const struct directory *dir, int code, struct problem *problem);

#endif
