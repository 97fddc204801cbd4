/* The reply parser. */
#include <errno.h>

#include "client/lib/reply.h"
#include "tests/unit/library/checks.h"

#define SAMPLE                                                                                     \
    SLICE("*5\r\n:-42\r\n*2\r\n*0\r\n$4\r\na\0\r\n\r\n$-1\r\n+OK\r\n*1\r\n-OOM no room\r\n")

/* Feeds `step` bytes at a time. Returns -EAGAIN if the reply is not whole at the end. */
static int parse(struct slice bytes, size_t step, shmdict_reply **reply)
{
    struct buffer input = {0};
    struct reply_scan scan = {0};
    int error = 0;
    while (!error && scan.replies == 0 && input.len < bytes.len) {
        size_t left = bytes.len - input.len;
        buffer_append(&input, bytes.data + input.len, step < left ? step : left);
        error = reply_scan(&scan, buffer_slice(&input), 1);
    }
    *reply = NULL;
    if (!error)
        error = scan.replies ? reply_build_one(&scan, &input, reply) : -EAGAIN;
    buffer_release(&input);
    return error;
}

static shmdict_reply *parsed(struct slice bytes)
{
    shmdict_reply *reply;
    assert_int_equal(parse(bytes, SIZE_MAX, &reply), 0);
    return reply;
}

static void any_split_gives_the_same_tree(void **state)
{
    (void)state;
    for (size_t step = 1; step <= SAMPLE.len; step++) {
        shmdict_reply *reply;
        assert_int_equal(parse((struct slice){SAMPLE.data, step - 1}, 1, &reply), -EAGAIN);
        assert_int_equal(parse(SAMPLE, step, &reply), 0);

        const shmdict_reply *inner = shmdict_reply_element(reply, 1);
        assert_int_equal(shmdict_reply_count(reply), 5);
        assert_int_equal(shmdict_reply_integer(shmdict_reply_element(reply, 0)), -42);
        assert_int_equal(shmdict_reply_get_type(shmdict_reply_element(inner, 0)),
                         SHMDICT_REPLY_ARRAY);
        assert_text(shmdict_reply_element(inner, 1), SHMDICT_REPLY_STRING, SLICE("a\0\r\n"));
        assert_int_equal(shmdict_reply_get_type(shmdict_reply_element(reply, 2)),
                         SHMDICT_REPLY_NIL);
        assert_text(shmdict_reply_element(reply, 3), SHMDICT_REPLY_STATUS, SLICE("OK"));
        assert_text(reply_first_error(reply), SHMDICT_REPLY_ERROR, SLICE("OOM no room"));
        shmdict_reply_free(reply);
    }
}

static void accessors_take_anything(void **state)
{
    (void)state;
    shmdict_reply *text = parsed(SLICE("$2\r\n12\r\n"));
    assert_int_equal(shmdict_reply_integer(text), 0);
    assert_int_equal(shmdict_reply_count(text), 0);
    assert_null(shmdict_reply_element(text, 0));
    shmdict_reply_free(text);

    size_t len = 1;
    assert_null(shmdict_reply_string(NULL, &len));
    assert_int_equal(len, 0);
    assert_int_equal(shmdict_reply_get_type(NULL), SHMDICT_REPLY_NIL);
    assert_ok(shmdict_reply_status(NULL));
}

static void resp3_becomes_resp2(void **state)
{
    (void)state;
    shmdict_reply *map = parsed(SLICE("%2\r\n=6\r\ntxt:hi\r\n,1.5\r\n~1\r\n:1\r\n_\r\n"));
    assert_int_equal(shmdict_reply_count(map), 4);
    assert_text(shmdict_reply_element(map, 0), SHMDICT_REPLY_STRING, SLICE("hi"));
    assert_text(shmdict_reply_element(map, 1), SHMDICT_REPLY_STRING, SLICE("1.5"));
    assert_int_equal(shmdict_reply_count(shmdict_reply_element(map, 2)), 1);
    assert_int_equal(shmdict_reply_get_type(shmdict_reply_element(map, 3)), SHMDICT_REPLY_NIL);
    shmdict_reply_free(map);
}

static void error_codes_become_statuses(void **state)
{
    (void)state;
    const struct {
        const char *reply;
        shmdict_status status;
    } cases[] = {
        {"-WRONGTYPE x\r\n", SHMDICT_WRONG_TYPE},
        {"-OOM\r\n", SHMDICT_FULL},
        {"-READONLY x\r\n", SHMDICT_READ_ONLY},
        {"-NOPERM x\r\n", SHMDICT_NO_PERMISSION},
        {"-LOADING x\r\n", SHMDICT_UNAVAILABLE},
        {"-OOMPH x\r\n", SHMDICT_REFUSED},
        {"-\r\n", SHMDICT_REFUSED},
        {"+OOM\r\n", SHMDICT_OK},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        shmdict_reply *reply = parsed(slice_of(cases[i].reply));
        assert_status(shmdict_reply_status(reply), cases[i].status);
        shmdict_reply_free(reply);
    }
}

static void malformed_replies_are_refused(void **state)
{
    (void)state;
    const char *cases[] = {
        "?",
        "+\n",
        ":1x\r\n",
        ":\r\n",
        "$-2\r\n",
        "$1\r\nab\r\n",
        "$99999999999\r\n",
        "*-2\r\n",
        "_x\r\n",
        "=2\r\nab\r\n",
        "%2147483647\r\n%2147483647\r\n",
    };
    shmdict_reply *reply;
    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        assert_int_equal(parse(slice_of(cases[i]), 1, &reply), -EPROTO);

    struct buffer deep = {0};
    for (int i = 0; i < 100000; i++)
        buffer_append_slice(&deep, SLICE("*1\r\n"));
    buffer_append_slice(&deep, SLICE("_\r\n"));
    assert_int_equal(parse(buffer_slice(&deep), SIZE_MAX, &reply), -EPROTO);

    buffer_truncate(&deep, 0);
    buffer_printf(&deep, "+%2000000s", "a line with no end");
    assert_int_equal(parse(buffer_slice(&deep), SIZE_MAX, &reply), -EPROTO);
    buffer_release(&deep);
}

static void garbled_replies_fare_alike_however_split(void **state)
{
    (void)state;
    struct rng rng = {1};
    const struct slice alphabet = SLICE("$*:+-_,=%~\r\n0129x\0");
    unsigned accepted = 0;
    for (int round = 0; round < 20000; round++) {
        char bytes[128];
        slice_copy(bytes, SAMPLE);
        for (int i = 0; i < 2; i++)
            bytes[rng_below(&rng, SAMPLE.len)] = alphabet.data[rng_below(&rng, alphabet.len)];

        shmdict_reply *whole, *pieces;
        struct slice garbled = {bytes, SAMPLE.len};
        assert_int_equal(parse(garbled, SIZE_MAX, &whole),
                         parse(garbled, 1 + rng_below(&rng, 8), &pieces));
        assert_int_equal(!reply_first_error(whole), !reply_first_error(pieces));
        accepted += whole != NULL;
        shmdict_reply_free(whole);
        shmdict_reply_free(pieces);
    }
    assert_in_range(accepted, 1000, 19000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_split_gives_the_same_tree),
        cmocka_unit_test(accessors_take_anything),
        cmocka_unit_test(resp3_becomes_resp2),
        cmocka_unit_test(error_codes_become_statuses),
        cmocka_unit_test(malformed_replies_are_refused),
        cmocka_unit_test(garbled_replies_fare_alike_however_split),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
