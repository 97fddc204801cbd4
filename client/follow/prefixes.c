#include "client/follow/prefixes.h"

#include <ctype.h>
#include <limits.h>

#include "client/follow/text.h"

bool prefixes_add(struct prefixes *prefixes, struct slice prefix)
{
    if (prefixes_cover(prefixes, prefix))
        return true;
    size_t kept = 0;
    for (size_t i = 0; i < prefixes->count; i++) {
        if (!text_starts_with(prefixes->items[i], prefix))
            prefixes->items[kept++] = prefixes->items[i];
    }
    if (kept == PREFIXES_MAX)
        return false;
    prefixes->items[kept] = prefix;
    prefixes->count = kept + 1;
    return true;
}

bool prefixes_cover(const struct prefixes *prefixes, struct slice key)
{
    for (size_t i = 0; i < prefixes->count; i++) {
        if (text_starts_with(key, prefixes->items[i]))
            return true;
    }
    return false;
}

/* Appends what matches the byte at `position` of any prefix: "a", or a class such as "[ab]". */
static void append_position(const struct prefixes *prefixes, size_t position, struct buffer *out)
{
    unsigned char bytes[UCHAR_MAX + 1];
    size_t count = 0;
    for (size_t i = 0; i < prefixes->count; i++) {
        unsigned char byte = (unsigned char)prefixes->items[i].data[position];
        if (!memchr(bytes, byte, count))
            bytes[count++] = byte;
    }
    if (count > 1)
        buffer_append_slice(out, SLICE("["));
    for (size_t i = 0; i < count; i++) {
        if (!isalnum(bytes[i]))
            buffer_append_slice(out, SLICE("\\"));
        buffer_append(out, &bytes[i], 1);
    }
    if (count > 1)
        buffer_append_slice(out, SLICE("]"));
}

void prefixes_pattern(const struct prefixes *prefixes, struct buffer *out)
{
    size_t shortest = 0;
    for (size_t i = 0; i < prefixes->count; i++) {
        if (i == 0 || prefixes->items[i].len < shortest)
            shortest = prefixes->items[i].len;
    }
    for (size_t position = 0; position < shortest; position++)
        append_position(prefixes, position, out);
    buffer_append_slice(out, SLICE("*"));
}
