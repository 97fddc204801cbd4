#include "tests/unit/persist/files.h"

#include <dirent.h>
#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

struct path path_in(const char *dir, const char *name)
{
    struct path path;
    assert_in_range(snprintf(path.text, sizeof(path.text), "%s/%s", dir, name), 1,
                    sizeof(path.text) - 1);
    return path;
}

/* In memory if possible: these tests make thousands of small files, and some sync them. */
struct path scratch_create(void)
{
    struct path path =
        path_in(access("/dev/shm", W_OK) == 0 ? "/dev/shm" : P_tmpdir, "shmdict-XXXXXX");
    assert_non_null(mkdtemp(path.text));
    return path;
}

static int remove_entry(const char *path, const struct stat *info, int type, struct FTW *place)
{
    (void)info;
    (void)type;
    return place->level > 0 ? remove(path) : 0;
}

void scratch_clear(const char *dir)
{
    assert_int_equal(nftw(dir, remove_entry, 4, FTW_DEPTH | FTW_PHYS), 0);
}

void scratch_remove(const char *dir)
{
    scratch_clear(dir);
    assert_int_equal(rmdir(dir), 0);
}

void each_file(const char *dir, void (*visit)(void *ctx, const char *dir, const char *name),
               void *ctx)
{
    struct dirent **entries;
    int count = scandir(dir, &entries, NULL, alphasort);
    assert_true(count >= 0);
    for (int i = 0; i < count; i++) {
        struct stat info;
        if (stat(path_in(dir, entries[i]->d_name).text, &info) == 0 && S_ISREG(info.st_mode))
            visit(ctx, dir, entries[i]->d_name);
        free(entries[i]);
    }
    free(entries);
}

static void copy_file(void *to, const char *dir, const char *name)
{
    struct buffer bytes = read_file(dir, name);
    write_file(((struct path *)to)->text, name, buffer_slice(&bytes));
    buffer_release(&bytes);
}

void scratch_copy(const char *from, const char *to)
{
    scratch_clear(to);
    struct path target = path_in(to, ".");
    each_file(from, copy_file, &target);
}

static void list_file(void *ctx, const char *dir, const char *name)
{
    (void)dir;
    struct path *names = ctx;
    size_t len = strlen(names->text);
    snprintf(names->text + len, sizeof(names->text) - len, "%s%s", len ? " " : "", name);
}

struct path listing(const char *dir)
{
    struct path names = {""};
    each_file(dir, list_file, &names);
    return names;
}

struct buffer read_descriptor(int fd)
{
    struct stat info;
    assert_int_equal(fstat(fd, &info), 0);
    /* Not malloc, which a test may have set to fail. */
    size_t cap = ((size_t)info.st_size / 16 + 1) * 16;
    struct buffer bytes = {.data = aligned_alloc(16, cap), .len = (size_t)info.st_size, .cap = cap};
    assert_non_null(bytes.data);
    assert_int_equal(pread(fd, bytes.data, bytes.len, 0), bytes.len);
    return bytes;
}

struct buffer read_file(const char *dir, const char *name)
{
    int fd = open(path_in(dir, name).text, O_RDONLY);
    assert_true(fd >= 0);
    struct buffer bytes = read_descriptor(fd);
    close(fd);
    return bytes;
}

void write_file(const char *dir, const char *name, struct slice bytes)
{
    int fd = open(path_in(dir, name).text, O_WRONLY | O_CREAT | O_TRUNC, 0600);
    assert_true(fd >= 0);
    assert_int_equal(write(fd, bytes.data ? bytes.data : "", bytes.len), bytes.len);
    close(fd);
}

size_t file_size(const char *dir, const char *name)
{
    struct stat info;
    assert_int_equal(stat(path_in(dir, name).text, &info), 0);
    return (size_t)info.st_size;
}

int descriptor_of(struct slice bytes)
{
    int fd = memfd_create("bytes", 0);
    assert_true(fd >= 0);
    assert_int_equal(pwrite(fd, bytes.data ? bytes.data : "", bytes.len, 0), bytes.len);
    return fd;
}
