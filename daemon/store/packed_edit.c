#include "daemon/store/packed_edit.h"

/* Where a pair lies in the buffer. For an absent field, all three are the buffer's end. */
struct span {
    size_t field;
    size_t content;
    size_t end;
};

static struct span locate(const struct buffer *packed, struct slice wanted)
{
    struct slice rest = packed_items(buffer_slice(packed));
    struct slice field;
    struct slice content;
    for (const char *start = rest.data; packed_next(&rest, &field, &content); start = rest.data) {
        if (slice_equal(field, wanted))
            return (struct span){(size_t)(start - packed->data),
                                 (size_t)(field.data + field.len - packed->data),
                                 (size_t)(rest.data - packed->data)};
    }
    return (struct span){packed->len, packed->len, packed->len};
}

static void add_to_count(struct buffer *packed, int step)
{
    uint16_t count = (uint16_t)(packed_count(buffer_slice(packed)) + step);
    memcpy(packed->data, &count, sizeof(count));
}

/* Puts `bytes`, with their length in front, in the place of what lies from `start` to `end`. */
static void splice(struct buffer *packed, size_t start, size_t end, struct slice bytes)
{
    char length[PACKED_LENGTH_MAX_BYTES];
    size_t length_len = 0;
    size_t rest = bytes.len;
    for (; rest >= 0x80; rest >>= 7)
        length[length_len++] = (char)(rest | 0x80);
    length[length_len++] = (char)rest;

    size_t added = length_len + bytes.len;
    if (!buffer_reserve(packed, added))
        return;
    memmove(packed->data + start + added, packed->data + end, packed->len - end);
    slice_copy(slice_copy(packed->data + start, (struct slice){length, length_len}), bytes);
    packed->len = packed->len - (end - start) + added;
}

void packed_begin(struct buffer *packed, struct slice original)
{
    static const char empty[PACKED_HEADER_BYTES];
    buffer_truncate(packed, 0);
    buffer_append_slice(packed, original.len > 0 ? original : (struct slice){empty, sizeof(empty)});
}

void packed_put(struct buffer *packed, struct slice field, struct slice content)
{
    if (packed->failed)
        return;
    struct span span = locate(packed, field);
    if (span.field == span.end) {
        add_to_count(packed, 1);
        splice(packed, span.end, span.end, field);
        span.content = span.end = packed->len;
    }
    splice(packed, span.content, span.end, content);
}

void packed_remove(struct buffer *packed, struct slice field)
{
    if (packed->failed)
        return;
    struct span span = locate(packed, field);
    if (span.field == span.end)
        return;
    memmove(packed->data + span.field, packed->data + span.end, packed->len - span.end);
    packed->len -= span.end - span.field;
    add_to_count(packed, -1);
}
