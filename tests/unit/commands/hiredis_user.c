/* hiredis_user SOCKET: an ordinary hiredis program, which prints the replies it gets. */
#include <stdio.h>
#include <stdlib.h>

#include <hiredis/hiredis.h>

static void print_scalar(const redisReply *reply)
{
    if (reply->type == REDIS_REPLY_INTEGER)
        printf("%lld", reply->integer);
    else if (reply->type == REDIS_REPLY_NIL)
        printf("nil");
    else
        fwrite(reply->str, 1, reply->len, stdout);
}

static void print_reply(redisReply *reply)
{
    if (!reply)
        exit(EXIT_FAILURE);
    if (reply->type != REDIS_REPLY_ARRAY)
        print_scalar(reply);
    for (size_t i = 0; i < reply->elements; i++) {
        print_scalar(reply->element[i]);
        putchar(';');
    }
    putchar('\n');
    freeReplyObject(reply);
}

int main(int argc, char **argv)
{
    if (argc != 2)
        return EXIT_FAILURE;
    redisContext *redis = redisConnectUnix(argv[1]);
    if (!redis || redis->err)
        return EXIT_FAILURE;

    print_reply(redisCommand(redis, "SET binary %b", "a\0b", (size_t)3));
    print_reply(redisCommand(redis, "MGET binary nothing"));
    print_reply(redisCommand(redis, "HSET user name %s", "Ada Lovelace"));
    print_reply(redisCommand(redis, "HGETALL user"));
    print_reply(redisCommand(redis, "INCR user"));

    static const char *const pipeline[] = {"MULTI", "INCR n", "SADD s a b", "EXEC"};
    size_t count = sizeof pipeline / sizeof *pipeline;
    for (size_t i = 0; i < count; i++)
        redisAppendCommand(redis, pipeline[i]);
    for (size_t i = 0; i < count; i++) {
        void *reply = NULL;
        redisGetReply(redis, &reply);
        print_reply(reply);
    }
    redisFree(redis);
    return EXIT_SUCCESS;
}
