/* The request parser and the writers. */
#include <sys/mman.h>
#include <unistd.h>

#include "tests/support/failing_alloc.h"
#include "tests/support/unit.h"
#include "tests/unit/server/transcript.h"

#define BAD(why) "-ERR Protocol error: " why "\r\n"

static void check(struct slice stream, struct slice expected)
{
    const size_t pieces[] = {1, 2, 3, 7, SIZE_MAX};
    for (size_t i = 0; i < ARRAY_LEN(pieces); i++) {
        struct buffer found = transcribe(stream, pieces[i]);
        assert_slice_equal(buffer_slice(&found), expected);
        buffer_release(&found);
    }
}

#define CHECK(stream, expected) check(SLICE(stream), SLICE(expected))

static void arrays_are_binary_safe(void **state)
{
    (void)state;
    struct slice stream =
        SLICE("*3\r\n$3\r\nSET\r\n$0\r\n\r\n$5\r\n\0\r\n*\xff\r\n*1\r\n$1\r\nx\r\n");
    check(stream, stream);
}

static void empty_requests_are_skipped(void **state)
{
    (void)state;
    CHECK("*0\r\n*-1\r\n\r\n\n  \t \r\nx\n", "*1\r\n$1\r\nx\r\n");
}

static void inline_requests_follow_the_quoting_rules(void **state)
{
    (void)state;
    CHECK("  a \t bc\r\nd\n", "*2\r\n$1\r\na\r\n$2\r\nbc\r\n*1\r\n$1\r\nd\r\n");
    CHECK("\"a b\" '' x\"y z\"\n", "*3\r\n$3\r\na b\r\n$0\r\n\r\n$4\r\nxy z\r\n");
    CHECK("\"\\x41\\xfF\\n\\r\\t\\a\\b\\\"\\\\\\q\"\n", "*1\r\n$10\r\nA\xff\n\r\t\a\b\"\\q\r\n");
    CHECK("\"\\x4\" \"\\xg1\"\n", "*2\r\n$2\r\nx4\r\n$3\r\nxg1\r\n");
    CHECK("'a\\'b\\n\"' c\\n\n", "*2\r\n$6\r\na'b\\n\"\r\n$3\r\nc\\n\r\n");

    CHECK("\"a\n", BAD("unbalanced quotes in request"));
    CHECK("'a\\'\n", BAD("unbalanced quotes in request"));
    CHECK("\"a\\\n", BAD("unbalanced quotes in request"));
    CHECK("\"a\"b\n", BAD("unbalanced quotes in request"));
}

static void malformed_arrays_are_named(void **state)
{
    (void)state;
    CHECK("*x", BAD("invalid multibulk length"));
    CHECK("*\r\n", BAD("invalid multibulk length"));
    CHECK("*01\r\n", BAD("invalid multibulk length"));
    CHECK("*-0\r\n", BAD("invalid multibulk length"));
    CHECK("*1\n", BAD("invalid multibulk length"));
    CHECK("*1\rx", BAD("invalid multibulk length"));
    CHECK("*18446744073709551617\r\n", BAD("invalid multibulk length"));
    CHECK("*1\r\n:1\r\n", BAD("expected '$', got ':'"));
    CHECK("*1\r\n\x1b", BAD("expected '$', got ' '"));
    CHECK("*1\r\n$-1\r\n", BAD("invalid bulk length"));
    CHECK("*1\r\n$+1\r\n", BAD("invalid bulk length"));
    CHECK("*1\r\n$18446744073709551617\r\n", BAD("invalid bulk length"));
    CHECK("a\n*1\r\n$1\r\nab\r\n", "*1\r\n$1\r\na\r\n" BAD("invalid CRLF in request"));
}

static void limits_are_exact(void **state)
{
    (void)state;
    CHECK("*4194304\r\n$536870912\r\n", "");
    CHECK("*4194305\r\n", BAD("invalid multibulk length"));
    CHECK("*1\r\n$536870913\r\n", BAD("invalid bulk length"));

    static char line[RESP_INLINE_MAX + 2];
    memset(line, ' ', sizeof(line));
    line[RESP_INLINE_MAX + 1] = '\n';
    struct buffer found = transcribe((struct slice){line + 1, sizeof(line) - 1}, 5000);
    assert_int_equal(found.len, 0);
    found = transcribe((struct slice){line, sizeof(line)}, 5000);
    assert_slice_equal(buffer_slice(&found), SLICE(BAD("too big inline request")));
    buffer_release(&found);
}

static void declared_lengths_allocate_nothing(void **state)
{
    (void)state;
    struct resp_args args = {0};
    failing_alloc_arm(1, true);
    enum resp_status status =
        resp_parse_request(&(struct resp_parser){0}, SLICE("*4000000\r\n$500000000\r\nabc"), &args,
                           &(struct resp_outcome){0});
    assert_false(failing_alloc_disarm());
    assert_int_equal(status, RESP_INCOMPLETE);
}

/* What has been checked is made unreadable, so a second look would crash the test. */
static void check_no_rescan(struct slice head, struct slice filler)
{
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    size_t size = page * 3 < RESP_INLINE_MAX ? page * 3 : 0;
    if (size == 0)
        skip();
    char *bytes = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    char *end = slice_copy(bytes, head);
    while (end + filler.len <= bytes + size)
        end = slice_copy(end, filler);

    struct resp_parser parser = {0};
    struct resp_args args = {0};
    struct resp_outcome outcome;
    struct slice input = {bytes, 2 * page + 100};
    assert_int_equal(resp_parse_request(&parser, input, &args, &outcome), RESP_INCOMPLETE);
    assert_int_equal(mprotect(bytes + page, page, PROT_NONE), 0);
    input.len = (size_t)(end - bytes);
    assert_int_equal(resp_parse_request(&parser, input, &args, &outcome), RESP_INCOMPLETE);
    resp_args_release(&args);
    munmap(bytes, size);
}

static void a_trickled_request_is_not_rescanned(void **state)
{
    (void)state;
    check_no_rescan(SLICE("*100000\r\n"), SLICE("$1\r\nx\r\n"));
    check_no_rescan(SLICE("get"), SLICE(" x"));
}

static void random_pipelines_survive_any_cut(void **state)
{
    (void)state;
    struct rng rng = {1};
    char noise[300];
    for (size_t i = 0; i < sizeof(noise); i++)
        noise[i] = "*$\r\n0123x"[rng_below(&rng, 9)];

    for (int round = 0; round < 100; round++) {
        struct buffer stream = {0};
        for (int requests = 0; requests < 3; requests++) {
            struct slice argv[100];
            size_t argc = 1 + rng_below(&rng, round % 10 ? 4 : ARRAY_LEN(argv));
            for (size_t i = 0; i < argc; i++)
                argv[i] = (struct slice){noise + rng_below(&rng, 150), rng_below(&rng, 150)};
            resp_write_request(&stream, argv, argc);
        }
        struct buffer found = transcribe(buffer_slice(&stream), 1 + rng_below(&rng, 200));
        assert_slice_equal(buffer_slice(&found), buffer_slice(&stream));
        buffer_release(&found);
        buffer_release(&stream);
    }
}

static void lack_of_memory_leaves_the_request_to_retry(void **state)
{
    (void)state;
    const struct slice requests[] = {SLICE("*2\r\n$1\r\na\r\n$1\r\nb\r\n"), SLICE("a 'b'\r\n")};
    for (size_t i = 0; i < ARRAY_LEN(requests); i++) {
        struct resp_parser parser = {0};
        struct resp_args args = {0};
        struct resp_outcome outcome;
        unsigned long nth = 1;
        for (;; nth++) {
            failing_alloc_arm(nth, false);
            enum resp_status status = resp_parse_request(&parser, requests[i], &args, &outcome);
            if (!failing_alloc_disarm())
                break;
            assert_int_equal(status, RESP_NO_MEMORY);
            assert_int_equal(args.count, 0);
            resp_args_release(&args);
        }
        assert_true(nth > 1 && args.count == 2);
        assert_slice_equal(args.items[1], SLICE("b"));
        resp_args_release(&args);
    }
}

static void write_every_form(struct buffer *out, enum resp_version version)
{
    resp_write_map(out, version, 5);
    resp_write_set(out, version, 100);
    resp_write_null(out, version);
    resp_write_null_array(out, version);
    resp_write_verbatim(out, version, SLICE("hi"));
}

static void writers_know_both_versions(void **state)
{
    (void)state;
    struct buffer out = {0};
    write_every_form(&out, RESP2);
    write_every_form(&out, RESP3);
    assert_slice_equal(buffer_slice(&out), SLICE("*10\r\n*100\r\n$-1\r\n*-1\r\n$2\r\nhi\r\n"
                                                 "%5\r\n~100\r\n_\r\n_\r\n=6\r\ntxt:hi\r\n"));
    buffer_release(&out);
}

static void one_line_values_stay_on_one_line(void **state)
{
    (void)state;
    struct buffer out = {0};
    resp_write_integer(&out, INT64_MIN);
    resp_write_integer(&out, 0);
    resp_write_ok(&out);
    resp_write_status(&out, "a\nb");
    resp_write_errorf(&out, "ERR '%s'", "x\r\n+OK");
    assert_slice_equal(buffer_slice(&out),
                       SLICE(":-9223372036854775808\r\n:0\r\n+OK\r\n+a b\r\n-ERR 'x  +OK'\r\n"));
    buffer_release(&out);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(arrays_are_binary_safe),
        cmocka_unit_test(empty_requests_are_skipped),
        cmocka_unit_test(inline_requests_follow_the_quoting_rules),
        cmocka_unit_test(malformed_arrays_are_named),
        cmocka_unit_test(limits_are_exact),
        cmocka_unit_test(declared_lengths_allocate_nothing),
        cmocka_unit_test(a_trickled_request_is_not_rescanned),
        cmocka_unit_test(random_pipelines_survive_any_cut),
        cmocka_unit_test(lack_of_memory_leaves_the_request_to_retry),
        cmocka_unit_test(writers_know_both_versions),
        cmocka_unit_test(one_line_values_stay_on_one_line),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
