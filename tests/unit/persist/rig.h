/* A daemon's keyspace and persistence on a simulated disk and virtual time, with no server. */
#ifndef SHMDICT_TESTS_UNIT_PERSIST_RIG_H
#define SHMDICT_TESTS_UNIT_PERSIST_RIG_H

#include "daemon/persist/persist.h"
#include "tests/support/virtual_clock.h"
#include "tests/unit/persist/sim_disk.h"

enum {
    FIRST_BOOT = 2, /* current_boot() is never even */
    LATER_BOOT = 4,
};

struct rig {
    struct path dir;
    struct virtual_clock time;
    struct sim_disk sim;
    struct persist_config config; /* for the next rig_open */
    uint64_t max_memory;          /* likewise */
    struct keyspace *ks;
    struct persist *persist;
    int64_t due; /* what the last step returned */
};

/* In a new, empty folder, with the journal on and no compaction. Not open yet. */
struct rig *rig_create(uint64_t seed);
void rig_destroy(struct rig *rig);

/* cmocka fixtures that give a test such a rig. */
int rig_setup(void **state);
int rig_teardown(void **state);
#define RIG_TEST(test) cmocka_unit_test_setup_teardown(test, rig_setup, rig_teardown)

/* Has the disk take what the test has put in the folder as durable. The rig must not be open. */
void rig_adopt_files(struct rig *rig);

int rig_try_open(struct rig *rig);
void rig_open(struct rig *rig);
int rig_close(struct rig *rig, bool save);

/* Ends it with no further effect on the files. */
void rig_kill(struct rig *rig);

/* One turn of the loop: at most one disk operation finishes, or else time passes. */
void rig_turn(struct rig *rig);
void rig_run_for(struct rig *rig, int64_t ms);

#define RIG_RUN_UNTIL(rig, condition)                                                              \
    for (unsigned turns_left = 100000; !(condition); rig_turn(rig))                                \
    assert_true(--turns_left)

/* Retries while the answer is STORE_BUSY. */
enum store_status rig_apply(struct rig *rig, const struct change *change);
enum store_status rig_try_set(struct rig *rig, const char *key, struct slice value);

/* Sets a key to `len` bytes that depend on it, and waits until that may be acknowledged. */
void rig_set(struct rig *rig, const char *key, size_t len);

/* Waits until the changes so far are no longer pending. */
enum mark_state rig_commit(struct rig *rig);

struct persist_job rig_save(struct rig *rig);

/* These run a whole transfer. */
struct buffer rig_snapshot(struct rig *rig);
struct persist_job rig_restore(struct rig *rig, struct slice snapshot);

bool rig_has(struct rig *rig, const char *key);

/* Tries many outcomes of a loss of power now. Each must start, and have the key. */
void rig_assert_power_cuts_keep(struct rig *rig, const char *key);

/* The same for equal contents, whatever their order. */
uint64_t rig_digest(struct rig *rig);

/* A field of INFO. */
struct path rig_info(struct rig *rig, const char *name);
bool rig_info_is(struct rig *rig, const char *name, const char *value);

/* The log lines since the last call. They are not printed. */
const char *take_log(void);

/* Bytes without a pattern, for values. */
struct slice noise(size_t offset, size_t len);

#endif
