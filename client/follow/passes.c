#include "client/follow/passes.h"

#include "client/follow/fetch.h"

/* With this much stuck in a queue, listing more would only overflow it. */
static bool is_clogged(const struct backlog *backlog, enum queue queue)
{
    return backlog->queues[queue].bytes > backlog->queues[queue].limit / 16;
}

static void take_page(struct node *node, const redisReply *reply)
{
    struct slice cursor;
    const redisReply *keys = reply_page(reply, &cursor);
    if (!keys || !pass_advance(&node->scan, cursor)) {
        node_fail(node, refusal_of_command("SCAN", reply));
        return;
    }
    for (size_t i = 0; i < keys->elements; i++) {
        struct slice key = reply_bytes(keys->element[i]);
        if (key_is_followed(node->context, key))
            backlog_add(&node->context->backlog, QUEUE_LISTED, key);
    }
}

static void scan_node(struct upstream *upstream, struct node *node)
{
    uint64_t era = node->era;
    LINK_SEND(&node->commands, SLICE("SCAN"), slice_of(node->scan.cursor), SLICE("MATCH"),
              buffer_slice(&upstream->context->options.pattern), SLICE("COUNT"), SLICE("1000"));
    upstream_await(upstream);
    /* A pass asked for meanwhile is not served by this page, even if it is the first. */
    node->scan.again |= node->era != era && node->scan.running;

    redisReply *reply = link_take(&node->commands);
    if (reply)
        take_page(node, reply);
    freeReplyObject(reply);
}

bool scan_upstream(struct upstream *upstream)
{
    const struct backlog *backlog = &upstream->context->backlog;
    if (backlog_count(backlog, QUEUE_LISTED) >= BATCH_KEYS || is_clogged(backlog, QUEUE_DEFERRED) ||
        is_clogged(backlog, QUEUE_LARGE))
        return false;
    for (size_t i = 0; i < upstream->count; i++) {
        if (upstream->nodes[i]->scan.running) {
            scan_node(upstream, upstream->nodes[i]);
            return true;
        }
    }
    return false;
}

/* Keys of a node that is down are left alone. Its return or its replacement starts a new sweep. */
static void doubt(void *ctx, struct slice key)
{
    struct copier *copier = ctx;
    if (!copier_is_staging(copier, key) && node_is_up(upstream_owner(copier->upstream, key)))
        backlog_add(&copier->upstream->context->backlog, QUEUE_DOUBTED, key);
}

bool sweep_local(struct local *local, struct copier *copier)
{
    struct backlog *backlog = &local->context->backlog;
    /* A full daemon clogs the deferred keys too, but then sweeping is what makes room. */
    if (!backlog->sweep.running || backlog_count(backlog, QUEUE_DOUBTED) >= BATCH_KEYS ||
        (is_clogged(backlog, QUEUE_DEFERRED) && !local->refusing))
        return false;
    return local_scan(local, &backlog->sweep, doubt, copier);
}
