/*
 * A block list that is replaced in one step.
 *
 * `load` builds the new set under a name of its own and renames it into place. However long the
 * list, `check` looks at the whole old one or the whole new one, and never at part of either.
 */
#include <shmdict.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define LIST "blocked"

enum {
    BATCH = 1000 /* lines per round trip */
};

static int fail(const char *why)
{
    fprintf(stderr, "block_list: %s\n", why);
    return 2;
}

/* Adds each line of standard input to a set. A failure to queue comes back from the next run. */
static shmdict_status add_lines(shmdict_pipeline *pipeline, const char *set)
{
    shmdict_status status = SHMDICT_OK;
    char *line = NULL;
    size_t capacity = 0;
    for (size_t n = 1; status == SHMDICT_OK && getline(&line, &capacity, stdin) >= 0; n++) {
        line[strcspn(line, "\r\n")] = '\0';
        if (line[0])
            shmdict_pipeline_add(pipeline, 3, (const char *[]){"SADD", set, line}, NULL);
        if (n % BATCH == 0)
            status = shmdict_pipeline_run(pipeline, NULL);
    }
    free(line);
    return status == SHMDICT_OK ? shmdict_pipeline_run(pipeline, NULL) : status;
}

static int load(shmdict *dict)
{
    char draft[64];
    size_t draft_len = (size_t)snprintf(draft, sizeof(draft), LIST ":draft:%d", getpid());
    shmdict_pipeline *pipeline;
    if (shmdict_pipeline_new(dict, &pipeline) != SHMDICT_OK)
        return fail(shmdict_last_error());
    shmdict_pipeline_add(pipeline, 2, (const char *[]){"DEL", draft}, NULL);
    shmdict_status status = add_lines(pipeline, draft);
    shmdict_pipeline_free(pipeline);

    if (status == SHMDICT_OK && feof(stdin))
        status = shmdict_rename(dict, draft, draft_len, LIST, strlen(LIST));
    if (status == SHMDICT_OK && feof(stdin))
        return 0;

    int exit_status = fail(status == SHMDICT_OK          ? "cannot read the new list"
                           : status == SHMDICT_NOT_FOUND ? "the new list is empty"
                                                         : shmdict_last_error());
    shmdict_del(dict, draft, draft_len);
    return exit_status;
}

static int check(shmdict *dict, const char *name)
{
    shmdict_status status = shmdict_sismember(dict, LIST, strlen(LIST), name, strlen(name));
    if (status != SHMDICT_OK && status != SHMDICT_NOT_FOUND)
        return fail(shmdict_last_error());
    puts(status == SHMDICT_OK ? "blocked" : "allowed");
    return 0;
}

int main(int argc, char **argv)
{
    int loading = argc == 2 && strcmp(argv[1], "load") == 0;
    if (!loading && !(argc == 3 && strcmp(argv[1], "check") == 0))
        return fail("usage: block_list load <FILE, or block_list check NAME");

    shmdict *dict;
    if (shmdict_open(NULL, NULL, &dict) != SHMDICT_OK)
        return fail(shmdict_last_error());
    int exit_status = loading ? load(dict) : check(dict, argv[2]);
    shmdict_close(dict);
    return exit_status;
}
