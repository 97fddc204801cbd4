/*
 * Reclaims keys whose deadline has passed. They are absent to every reader from that moment, so
 * this is only about memory: it sweeps the index of deadlines hard while that pays, gently while it
 * does not, and not at all until the earliest deadline that the last pass met.
 */
#include "daemon/store/store.h"

enum {
    SWEEP_BUCKETS = 128,
    BUCKETS_PER_KEY_EXPIRED = 32, /* a sweep that finds more than this pays its way */
    BUCKETS_BETWEEN_RESTS = 8192,
    MAX_SLEEP_MS = 10000, /* the wall clock may be stepped */
};

#define REST_NS (50 * NS_PER_MS)

void expire_note_deadline(struct keyspace *ks, int64_t deadline)
{
    struct expiry *expiry = &ks->expiry;
    if (deadline < expiry->earliest)
        expiry->earliest = deadline;
    if (deadline < expiry->earliest_seen)
        expiry->earliest_seen = deadline;
}

static void expire_if_due(void *ctx, struct dict_node *node)
{
    struct keyspace *ks = ctx;
    const struct entry *entry = index_node_entry(node);
    /* Journalled, or a replay would need the memory of every key that ever expired. */
    if (entry_is_expired(ks, entry) && keyspace_drop(ks, entry) == STORE_OK)
        ks->expiry.expired++;
    else
        expire_note_deadline(ks, entry_deadline(entry));
}

static bool any_may_be_due(struct keyspace *ks)
{
    return dict_size(&ks->db->deadlines) > 0 && ks->expiry.earliest < keyspace_now(ks);
}

bool expire_some(struct keyspace *ks)
{
    struct expiry *expiry = &ks->expiry;
    if (!any_may_be_due(ks))
        return false;
    if (!expiry->sweep.started)
        expiry->earliest_seen = INT64_MAX;

    uint64_t before = expiry->expired;
    if (!dict_sweep(&ks->deadline_type, &ks->db->deadlines, &expiry->sweep, SWEEP_BUCKETS,
                    expire_if_due, ks)) {
        expiry->earliest = expiry->earliest_seen;
        expiry->sweep = (struct dict_sweep){0};
    }
    return expiry->expired > before;
}

int64_t expire_chore(struct keyspace *ks, int64_t now)
{
    struct expiry *expiry = &ks->expiry;
    if (dict_size(&ks->db->deadlines) == 0)
        return DUE_NEVER;
    if (now < expiry->rest_until)
        return expiry->rest_until;
    if (!any_may_be_due(ks)) {
        uint64_t wait_ms = min_u64((uint64_t)(expiry->earliest - keyspace_now(ks)), MAX_SLEEP_MS);
        return now + ((int64_t)wait_ms + 1) * NS_PER_MS;
    }

    uint64_t before = expiry->expired;
    expire_some(ks);
    uint64_t earned = (expiry->expired - before) * BUCKETS_PER_KEY_EXPIRED;
    expiry->idle_buckets += SWEEP_BUCKETS;
    expiry->idle_buckets -= (unsigned)min_u64(earned, expiry->idle_buckets);
    if (expiry->idle_buckets >= BUCKETS_BETWEEN_RESTS) {
        expiry->idle_buckets = 0;
        expiry->rest_until = now + REST_NS;
    }
    return DUE_NOW;
}
