#include "client/follow/backlog.h"

#define QUEUE_BYTES_MAX ((size_t)16 << 20)

void pass_request(struct pass *pass)
{
    if (!pass->running)
        *pass = (struct pass){.running = true, .cursor = "0"};
    else if (strcmp(pass->cursor, "0") != 0)
        pass->again = true;
}

bool pass_advance(struct pass *pass, struct slice cursor)
{
    if (cursor.len == 0 || cursor.len >= CURSOR_MAX)
        return false;
    *slice_copy(pass->cursor, cursor) = '\0';
    if (slice_equal(cursor, SLICE("0"))) {
        pass->running = pass->again;
        pass->again = false;
    }
    return true;
}

void backlog_init(struct backlog *backlog, uint64_t seed)
{
    *backlog = (struct backlog){0};
    for (size_t i = 0; i < QUEUE_COUNT; i++)
        backlog->queues[i] = (struct keyqueue){.limit = QUEUE_BYTES_MAX, .seed = seed};
    /* A page of SCAN may be any size, but the next is asked for only once these run low. */
    backlog->queues[QUEUE_LISTED].limit = SIZE_MAX;
    backlog->queues[QUEUE_DOUBTED].limit = SIZE_MAX;
}

void backlog_clear(struct backlog *backlog)
{
    for (size_t i = 0; i < QUEUE_COUNT; i++)
        keyqueue_clear(&backlog->queues[i]);
    backlog->overflowed = false;
}

void backlog_add(struct backlog *backlog, enum queue queue, struct slice key)
{
    if (!keyqueue_push(&backlog->queues[queue], key))
        backlog->overflowed = true;
}

void backlog_note_change(struct backlog *backlog, struct slice key)
{
    if (backlog_is_copying(backlog, key))
        backlog->disturbed = true;
    else if (!backlog->closed)
        backlog_add(backlog, QUEUE_CHANGED, key);
}

bool backlog_is_copying(const struct backlog *backlog, struct slice key)
{
    return backlog->copying && slice_equal(queued_key_slice(backlog->copying), key);
}

size_t backlog_total(const struct backlog *backlog)
{
    size_t total = backlog->copying != NULL;
    for (size_t i = 0; i < QUEUE_COUNT; i++)
        total += backlog->queues[i].count;
    return total;
}
