#include "client/follow/upstream.h"

#include <stdlib.h>

void upstream_init(struct upstream *upstream, struct context *context, struct signals *signals)
{
    *upstream = (struct upstream){.context = context, .signals = signals};
    discovery_init(&upstream->discovery, context);
}

static void free_node(struct node *node)
{
    node_close(node);
    free(node);
}

void upstream_release(struct upstream *upstream)
{
    for (size_t i = 0; i < upstream->count; i++)
        free_node(upstream->nodes[i]);
    layout_free(upstream->layout);
    discovery_release(&upstream->discovery);
}

/* ---- Routing ---- */

static struct node *slot_owner(const struct layout *layout, struct node *const *nodes, size_t slot)
{
    return layout && layout->owners[slot] != NO_OWNER ? nodes[layout->owners[slot]] : NULL;
}

struct node *upstream_owner(const struct upstream *upstream, struct slice key)
{
    bool sharded = upstream->discovery.topology == TOPOLOGY_CLUSTER;
    return slot_owner(upstream->layout, upstream->nodes, sharded ? key_slot(key) : 0);
}

struct node *upstream_find(const struct upstream *upstream, const struct address *address)
{
    for (size_t i = 0; i < upstream->count; i++) {
        struct node *node = upstream->nodes[i];
        if (address_equal(&node->where.address, address) ||
            address_equal(&node->where.alias, address))
            return node;
    }
    return NULL;
}

/* ---- Changes of layout ---- */

static bool is_among(struct node *const *nodes, size_t count, const struct node *node)
{
    for (size_t i = 0; i < count; i++) {
        if (nodes[i] == node)
            return true;
    }
    return false;
}

static void free_all_but(struct node **nodes, size_t count, struct node *const *kept,
                         size_t kept_count)
{
    for (size_t i = 0; i < count; i++) {
        if (!is_among(kept, kept_count, nodes[i]))
            free_node(nodes[i]);
    }
}

/* Finds or makes a node for each primary. Returns how many it managed. */
static size_t gather_nodes(const struct upstream *upstream, const struct layout *layout,
                           struct node **nodes)
{
    for (size_t i = 0; i < layout->count; i++) {
        struct node *node = upstream_find(upstream, &layout->primaries[i].address);
        if (!node || is_among(nodes, i, node)) {
            node = calloc(1, sizeof(*node));
            if (!node)
                return i;
            node->context = upstream->context;
            node->must_be_primary = upstream->discovery.topology != TOPOLOGY_SINGLE;
        }
        node->where = layout->primaries[i];
        nodes[i] = node;
    }
    return layout->count;
}

/*
 * A migration between nodes that are up announces each key. But a slot that is taken from a node
 * that is down, or on its way out, may have lost keys without a word.
 */
static bool may_lose_keys(const struct upstream *upstream, const struct layout *layout,
                          struct node *const *nodes)
{
    for (size_t slot = 0; slot < SLOT_COUNT; slot++) {
        const struct node *old = slot_owner(upstream->layout, upstream->nodes, slot);
        if (old != slot_owner(layout, nodes, slot) &&
            (!node_is_up(old) || !is_among(nodes, layout->count, old)))
            return true;
    }
    return false;
}

static void announce_new_nodes(const struct upstream *upstream, struct node *const *nodes,
                               size_t count)
{
    char address[ADDRESS_TEXT_MAX];
    for (size_t i = 0; i < count; i++) {
        if (nodes[i]->must_be_primary && !is_among(upstream->nodes, upstream->count, nodes[i]))
            say("following the primary %s", address_format(address, &nodes[i]->where.address));
    }
}

static void adopt_layout(struct upstream *upstream)
{
    struct layout *layout = upstream->discovery.news;
    struct node *nodes[PRIMARIES_MAX];
    size_t count = gather_nodes(upstream, layout, nodes);
    if (count < layout->count) {
        status_trouble(&upstream->context->status, TROUBLE_PASSING, "out of memory");
        free_all_but(nodes, count, upstream->nodes, upstream->count);
        return;
    }
    if (may_lose_keys(upstream, layout, nodes))
        pass_request(&upstream->context->backlog.sweep);
    announce_new_nodes(upstream, nodes, count);

    free_all_but(upstream->nodes, upstream->count, nodes, count);
    memcpy(upstream->nodes, nodes, count * sizeof(struct node *));
    upstream->count = count;
    layout_free(upstream->layout);
    upstream->layout = layout;
    upstream->discovery.news = NULL;
}

void upstream_tend(struct upstream *upstream)
{
    if (upstream->discovery.news)
        adopt_layout(upstream);
    for (size_t i = 0; i < upstream->count; i++) {
        struct node *node = upstream->nodes[i];
        node_tend(node);
        if (!node_is_up(node) && node->retry.pause > 0)
            upstream->discovery.doubted = true;
    }
    discovery_tend(&upstream->discovery);
}

/* ---- Waiting ---- */

static size_t link_count(const struct upstream *upstream)
{
    return 2 * upstream->count + 1;
}

static struct link *link_at(struct upstream *upstream, size_t index)
{
    if (index == 2 * upstream->count)
        return &upstream->discovery.link;
    struct node *node = upstream->nodes[index / 2];
    return index % 2 ? &node->notices : &node->commands;
}

void upstream_flush(struct upstream *upstream)
{
    for (size_t i = 0; i < link_count(upstream); i++)
        link_flush(link_at(upstream, i));
}

void upstream_poll(struct upstream *upstream, int64_t wait_ms)
{
    struct pollfd fds[2 * PRIMARIES_MAX + 2];
    size_t links = link_count(upstream);
    upstream_flush(upstream);
    for (size_t i = 0; i < links; i++) {
        fds[i] = link_interest(link_at(upstream, i));
        if (link_is_broken(link_at(upstream, i)))
            wait_ms = 0;
    }
    fds[links] = (struct pollfd){.fd = upstream->signals->fd, .events = POLLIN};
    if (poll(fds, links + 1, wait_ms > 0 ? (int)wait_ms : 0) < 0)
        return;

    if (fds[links].revents)
        signals_read(upstream->signals);
    for (size_t i = 0; i < links; i++)
        link_serve(link_at(upstream, i), fds[i].revents, upstream->context->options.timeout_ms);
    for (size_t i = 0; i < upstream->count; i++)
        node_process(upstream->nodes[i]);
    discovery_process(&upstream->discovery);
}

static bool is_awaiting(const struct upstream *upstream, bool notices)
{
    for (size_t i = 0; i < upstream->count; i++) {
        const struct node *node = upstream->nodes[i];
        if (node_is_up(node) &&
            (notices ? node->notices.awaited > 0 : node->commands.awaited > node->checks))
            return true;
    }
    return false;
}

static void await(struct upstream *upstream, bool notices)
{
    while (is_awaiting(upstream, notices) && !upstream->signals->stop)
        upstream_poll(upstream, upstream->context->options.heartbeat_ms);
}

void upstream_await(struct upstream *upstream)
{
    await(upstream, false);
}

/* A server queues invalidations before it reads further commands, so they precede this PONG. */
void upstream_await_notices(struct upstream *upstream)
{
    for (size_t i = 0; i < upstream->count; i++) {
        struct node *node = upstream->nodes[i];
        if (node_is_up(node) && node->notices.redis)
            LINK_SEND(&node->notices, SLICE("PING"));
    }
    await(upstream, true);
}

/* ---- The nodes together ---- */

void upstream_resync(struct upstream *upstream)
{
    for (size_t i = 0; i < upstream->count; i++) {
        if (node_is_up(upstream->nodes[i]))
            node_resync(upstream->nodes[i]);
    }
}

size_t upstream_count_up(const struct upstream *upstream)
{
    size_t up = 0;
    for (size_t i = 0; i < upstream->count; i++)
        up += node_is_up(upstream->nodes[i]);
    return up;
}

bool upstream_is_scanning(const struct upstream *upstream)
{
    for (size_t i = 0; i < upstream->count; i++) {
        if (upstream->nodes[i]->scan.running)
            return true;
    }
    return false;
}

int64_t upstream_contact(const struct upstream *upstream)
{
    int64_t oldest = upstream->count ? INT64_MAX : 0;
    for (size_t i = 0; i < upstream->count; i++)
        oldest = min_ms(oldest, upstream->nodes[i]->contact_at);
    return oldest;
}
