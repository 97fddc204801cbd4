#include "common/resp/write.h"

/* Ends the one-line value that began at `start`. */
static void end_line(struct buffer *out, size_t start)
{
    for (size_t i = start; i < out->len; i++) {
        if (out->data[i] == '\r' || out->data[i] == '\n')
            out->data[i] = ' ';
    }
    buffer_append_slice(out, SLICE("\r\n"));
}

static void write_line(struct buffer *out, char type, const char *text)
{
    size_t start = out->len;
    buffer_append(out, &type, 1);
    buffer_append_slice(out, slice_of(text));
    end_line(out, start);
}

void resp_write_status(struct buffer *out, const char *text)
{
    write_line(out, '+', text);
}

void resp_write_error(struct buffer *out, const char *text)
{
    write_line(out, '-', text);
}

void resp_write_verrorf(struct buffer *out, const char *format, va_list args)
{
    size_t start = out->len;
    buffer_append_slice(out, SLICE("-"));
    buffer_vprintf(out, format, args);
    end_line(out, start);
}

void resp_write_errorf(struct buffer *out, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    resp_write_verrorf(out, format, args);
    va_end(args);
}

void resp_write_verbatim(struct buffer *out, enum resp_version version, struct slice text)
{
    if (version == RESP2) {
        resp_write_bulk(out, text);
        return;
    }
    struct slice format = SLICE("txt:");
    resp_write_header(out, '=', (int64_t)(format.len + text.len));
    buffer_append_slice(out, format);
    buffer_append_slice(out, text);
    buffer_append_slice(out, SLICE("\r\n"));
}

void resp_write_request(struct buffer *out, const struct slice *argv, size_t argc)
{
    resp_write_array(out, argc);
    for (size_t i = 0; i < argc; i++)
        resp_write_bulk(out, argv[i]);
}
