#include "daemon/persist/errand.h"

#include <assert.h>
#include <errno.h>
#include <fcntl.h>

enum {
    WRITEBACK_BYTES = 4 << 20
};

static void submit(struct errand *errand);

/* Takes what was transferred off a write or send. Returns whether any is left. */
static bool advance(struct disk_op *op, size_t transferred)
{
    op->data = (char *)op->data + transferred;
    op->offset += transferred;
    op->len -= transferred;
    return op->len > 0;
}

static void on_done(struct disk_op *op, int result)
{
    struct errand *errand = op->ctx;
    struct disk_op *planned = &errand->ops[errand->current];
    bool is_output = op->kind == DISK_WRITE || op->kind == DISK_SEND;
    errand->courier->in_flight--;
    errand->result = is_output && result == 0 ? -EIO : result;

    bool again = result == -EINTR || (is_output && result > 0 && advance(planned, (size_t)result));
    if (again || (errand->result >= 0 && errand->current + 1 < errand->count)) {
        errand->current += !again;
        submit(errand);
        return;
    }
    errand->busy = false;
    if (errand->done)
        errand->done(errand->ctx);
}

static void submit(struct errand *errand)
{
    struct disk_op *op = &errand->op;
    *op = errand->ops[errand->current];
    op->done = on_done;
    op->ctx = errand;
    if (op->kind == DISK_WRITE && op->len > DISK_MAX_TRANSFER)
        op->len = DISK_MAX_TRANSFER;
    errand->courier->in_flight++;
    errand->courier->disk->submit(errand->courier->disk, op);
}

void errand_run(struct errand *errand, const struct disk_op *ops, size_t count)
{
    assert(!errand->busy && count > 0 && count <= ERRAND_MAX_OPS);
    memcpy(errand->ops, ops, count * sizeof(*ops));
    errand->count = count;
    errand->current = 0;
    errand->result = 0;
    errand->busy = true;
    submit(errand);
}

const char *errand_verb(const struct errand *errand)
{
    switch (errand->op.kind) {
    case DISK_OPEN:
        return "create";
    case DISK_SYNC:
    case DISK_SYNC_DATA:
        return "sync";
    case DISK_RENAME:
        return "rename";
    case DISK_SEND:
        return "send";
    default:
        return "write";
    }
}

void writeback_advance(struct writeback *writeback, int fd, uint64_t written)
{
    if (writeback->errand.busy || written - writeback->offset < WRITEBACK_BYTES)
        return;

    /* With no flag that waits, this consumes no write error: the final sync still reports it. */
    struct disk_op op = {
        .kind = DISK_SYNC_RANGE,
        .fd = fd,
        .flags = SYNC_FILE_RANGE_WRITE,
        .offset = writeback->offset,
        .len = written - writeback->offset,
    };
    if (op.len > DISK_MAX_TRANSFER)
        op.len = DISK_MAX_TRANSFER;
    writeback->offset += op.len;
    errand_run(&writeback->errand, &op, 1);
}
