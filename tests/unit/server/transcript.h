/* Parses a stream in pieces of a given size, and writes down everything that the parser found. */
#ifndef SHMDICT_TESTS_UNIT_SERVER_TRANSCRIPT_H
#define SHMDICT_TESTS_UNIT_SERVER_TRANSCRIPT_H

#include <stdlib.h>

#include "common/resp/request.h"
#include "common/resp/write.h"

/* Each try gets an exact copy, so the sanitizer sees any overread or pointer kept from the last. */
static inline enum resp_status transcribe_one(struct resp_parser *parser, struct slice input,
                                              struct resp_outcome *outcome, struct buffer *out)
{
    char *copy = malloc(input.len);
    if (!copy)
        abort();
    memcpy(copy, input.data, input.len);
    struct resp_args args = {0};
    enum resp_status status =
        resp_parse_request(parser, (struct slice){copy, input.len}, &args, outcome);
    if (args.count > 0)
        resp_write_request(out, args.items, args.count);
    if (status == RESP_MALFORMED)
        resp_write_error(out, outcome->error);
    resp_args_release(&args);
    free(copy);
    return status;
}

/* The result is each request as an array, then the error if there is one. */
static inline struct buffer transcribe(struct slice stream, size_t piece)
{
    struct buffer out = {0};
    struct resp_parser parser = {0};
    size_t start = 0;
    for (size_t end = 0; end < stream.len;) {
        end += piece < stream.len - end ? piece : stream.len - end;
        while (start < end) {
            struct resp_outcome outcome;
            struct slice input = {stream.data + start, end - start};
            enum resp_status status = transcribe_one(&parser, input, &outcome, &out);
            if (status == RESP_INCOMPLETE)
                break;
            if (status != RESP_COMPLETE)
                return out;
            start += outcome.size;
        }
    }
    return out;
}

#endif
