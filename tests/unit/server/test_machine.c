/* Memory limits, read from made-up cgroup trees, and the defaults that follow from them. */
#include <ftw.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "daemon/server/machine.h"
#include "daemon/server/settings.h"
#include "tests/support/unit.h"

#define MIB (UINT64_C(1) << 20)

static int enter_scratch_folder(void **state)
{
    char *path = strdup("/tmp/shmdict-cgroup-XXXXXX");
    *state = path;
    return path && mkdtemp(path) ? chdir(path) : -1;
}

static int remove_entry(const char *path, const struct stat *info, int type, struct FTW *where)
{
    (void)info, (void)type, (void)where;
    return remove(path);
}

static int remove_scratch_folder(void **state)
{
    int result = chdir("/") || nftw(*state, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
    free(*state);
    return result;
}

static void put(const char *path, const char *text)
{
    for (const char *slash = strchr(path, '/'); slash; slash = strchr(slash + 1, '/')) {
        char folder[PATH_MAX];
        snprintf(folder, sizeof(folder), "%.*s", (int)(slash - path), path);
        mkdir(folder, 0700);
    }
    FILE *file = fopen(path, "w");
    assert_non_null(file);
    fputs(text, file);
    assert_int_equal(fclose(file), 0);
}

static uint64_t limit_for(const char *membership)
{
    put("membership", membership);
    return cgroup_memory_limit("membership", "fs");
}

static void version_2_takes_the_lowest_ancestor(void **state)
{
    (void)state;
    put("fs/a/memory.max", "3000\n");
    put("fs/a/b/memory.max", "5000\n");
    put("fs/a/b/c:d/memory.max", "max\n");
    put("fs/a/low:er/memory.max", "1000\n");
    assert_int_equal(limit_for("0::/a/b/c:d\n"), 3000);
    assert_int_equal(limit_for("0::/a/low:er\n"), 1000);
    assert_int_equal(limit_for("0::/\n"), UINT64_MAX);

    put("fs/memory.max", "2000\n");
    assert_int_equal(limit_for("0::/\n"), 2000);
}

static void version_1_has_its_own_hierarchy(void **state)
{
    (void)state;
    put("fs/memory/memory.limit_in_bytes", "7000\n");
    put("fs/memory/job/memory.limit_in_bytes", "4000\n");
    assert_int_equal(limit_for("5:cpu,cpuacct:/other\n4:memory:/job\n0::/job\n"), 4000);
    assert_int_equal(limit_for("4:blkio,memory:/docker/only-on-the-host\n"), 7000);
    assert_int_equal(limit_for("1:name=memory:/job\nnonsense\n\n"), UINT64_MAX);
    assert_int_equal(cgroup_memory_limit("absent", "fs"), UINT64_MAX);
}

static void defaults_are_shares_of_the_memory(void **state)
{
    (void)state;
    struct settings small = {0};
    settings_fit(&small, 256 * MIB);
    assert_int_equal(small.max_memory, 128 * MIB);
    assert_int_equal(small.client_memory, 64 * MIB);

    struct settings large = {.max_memory = 5 * MIB};
    settings_fit(&large, 65536 * MIB);
    assert_int_equal(large.max_memory, 5 * MIB);
    assert_int_equal(large.client_memory, 2048 * MIB);
}

#define IN_SCRATCH(test)                                                                           \
    cmocka_unit_test_setup_teardown(test, enter_scratch_folder, remove_scratch_folder)

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_SCRATCH(version_2_takes_the_lowest_ancestor),
        IN_SCRATCH(version_1_has_its_own_hierarchy),
        cmocka_unit_test(defaults_are_shares_of_the_memory),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
