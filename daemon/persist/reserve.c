#include "daemon/persist/reserve.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/vfs.h>

#include "daemon/base/log.h"

enum {
    PAGE_BYTES = 4096,
    MIN_CHUNK = 256 << 10,
    MAX_CHUNK = 8 << 20,
    RECOVERY_CHUNK = 64 << 10, /* a disk counts as full until it has this much to give */
    ZERO_BYTES = 256 << 10,
    SMALL_REQUEST = 1 << 20,
};

#define CAUTION_NS (250 * NS_PER_MS)

static uint64_t least(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static uint64_t greatest(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

static void set_error(struct reserve *reserve, int error)
{
    if (error && !reserve->error)
        log_warning("refusing writes, because the journal cannot grow: %s", strerror(-error));
    if (!error && reserve->error)
        log_info("the journal has room again");
    reserve->error = error;
}

/* The first failure may be down to asking for more than is needed, so only a second one denies. */
static void fail(struct reserve *reserve, int error)
{
    if (reserve->cautious_until && reserve->wanted > reserve->limit) {
        reserve->denied = reserve->wanted;
        reserve->wanted = 0;
        set_error(reserve, error);
    }
    reserve->cautious_until = clock_monotonic_ns(reserve->clock) + CAUTION_NS;
}

static void on_done(void *ctx)
{
    struct reserve *reserve = ctx;
    int result = reserve->errand.result;
    if (result >= 0) {
        reserve->limit = reserve->target;
        if (!reserve->cautious_until)
            set_error(reserve, 0);
    } else if ((result == -EOPNOTSUPP || result == -ENOSYS) && !reserve->zeros) {
        reserve->zeros = calloc(1, ZERO_BYTES);
        if (!reserve->zeros)
            fail(reserve, -ENOMEM);
    } else {
        fail(reserve, result);
    }
}

void reserve_init(struct reserve *reserve, struct courier *courier, const struct clock *clock)
{
    *reserve = (struct reserve){
        .errand = {.courier = courier, .done = on_done, .ctx = reserve},
        .clock = clock,
        .fd = -1,
    };
}

void reserve_release(struct reserve *reserve)
{
    free(reserve->zeros);
}

void reserve_attach(struct reserve *reserve, int fd, uint64_t size)
{
    reserve->fd = fd;
    reserve->limit = size;
    reserve->wanted = 0;
    reserve->denied = 0;
    reserve->cautious_until = 0;
    reserve->spare = UINT64_MAX;
}

enum store_status reserve_ask(struct reserve *reserve, uint64_t end)
{
    if (end <= reserve->limit)
        return STORE_OK;
    if (reserve->denied && end >= reserve->denied)
        return STORE_REFUSED;
    reserve->wanted = greatest(reserve->wanted, end);
    return STORE_BUSY;
}

/* Local filesystems answer this from memory. Returns the most that the process may make a file. */
static uint64_t measure(struct reserve *reserve)
{
    struct statfs info;
    bool known = fstatfs(reserve->fd, &info) == 0 && info.f_blocks > 0;
    reserve->spare = known ? (uint64_t)info.f_bavail * (uint64_t)info.f_frsize : UINT64_MAX;

    /* Not every filesystem holds an allocation to the limit that it will hold the writes to. */
    struct rlimit file_size = {.rlim_cur = RLIM_INFINITY};
    getrlimit(RLIMIT_FSIZE, &file_size);
    uint64_t ceiling = greatest(file_size.rlim_cur, reserve->limit);
    reserve->spare = least(reserve->spare, ceiling - reserve->limit);
    return ceiling;
}

/* Grows with the journal, and leaves most of a nearly full disk to the next snapshot. */
static uint64_t chunk_size(const struct reserve *reserve)
{
    uint64_t chunk =
        least(least(greatest(reserve->limit, MIN_CHUNK), MAX_CHUNK), reserve->spare / 8);
    return reserve->error ? RECOVERY_CHUNK : greatest(chunk, PAGE_BYTES);
}

static void extend(struct reserve *reserve)
{
    uint64_t ceiling = measure(reserve);
    uint64_t needed = greatest(reserve->wanted, reserve->limit + 1);
    if (needed > ceiling) {
        fail(reserve, -EFBIG);
        return;
    }
    /* An allocation that fails may keep what it got, so a hopeless one must not fill the disk. */
    if (needed - reserve->limit > greatest(reserve->spare, SMALL_REQUEST)) {
        fail(reserve, -ENOSPC);
        return;
    }

    uint64_t target = needed + (reserve->cautious_until ? 0 : chunk_size(reserve));
    target = least((target + PAGE_BYTES - 1) / PAGE_BYTES * PAGE_BYTES, ceiling);
    struct disk_op op = {
        .kind = DISK_ALLOCATE,
        .fd = reserve->fd,
        .flags = FALLOC_FL_KEEP_SIZE,
        .offset = reserve->limit,
        .len = target - reserve->limit,
    };
    if (reserve->zeros)
        op = write_op(reserve->fd, reserve->zeros, least(op.len, ZERO_BYTES), op.offset);
    reserve->target = op.offset + op.len;
    errand_run(&reserve->errand, &op, 1);
}

int64_t reserve_step(struct reserve *reserve, uint64_t used, int64_t now)
{
    if (reserve->errand.busy)
        return DUE_NEVER;
    if (now >= reserve->cautious_until) {
        reserve->cautious_until = 0;
        reserve->denied = 0;
    }

    bool ample = used + chunk_size(reserve) / 2 <= reserve->limit;
    if (reserve->wanted > reserve->limit || (!ample && !reserve->cautious_until)) {
        extend(reserve);
        return reserve->errand.busy ? DUE_NEVER : DUE_NOW;
    }
    if (!reserve->cautious_until)
        set_error(reserve, 0);
    return reserve->error ? reserve->cautious_until : DUE_NEVER;
}
