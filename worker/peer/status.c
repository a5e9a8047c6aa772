/* A peer's account of itself and its neighbours, for HTTP. */
#include "common/base/text.h"
#include "worker/peer/peering.h"

#include <math.h>
#include <string.h>

#define PUBLISH_SECONDS 0.2

static const char *state_of(const struct peer *peer)
{
    if (peer->outcome != NULL)
        return error_is_failure(peer->machine.error.kind) ? "failed" : "done";
    return peer->plan != NULL ? "fitting" : "waiting";
}

static void describe(const struct peer *peer, Curvet__Member *rows, double now)
{
    const char *active = peer->plan != NULL && peer->outcome == NULL ? "working" : "idle";
    curvet__member__init(rows);
    rows->name = (char *)peer->setup.names[peer->setup.index];
    rows->rows = shard_summary(peer->setup.resources.shard)->rows;
    rows->state = (char *)active;
    rows->updates = peer->updates;
    rows->rate = peer->rate;
    Curvet__Member *row = rows;
    FOR_NEIGHBOURS (peer, neighbour) {
        curvet__member__init(++row);
        row->name = (char *)neighbour_name(peer, neighbour);
        row->rows = neighbour->rows;
        row->state = (char *)(neighbour_is_usable(neighbour) ? active : "lost");
        row->updates = neighbour->updates;
        row->rate = neighbour->rate;
        row->bytes = neighbour->bytes;
        row->last_seen_seconds = now - neighbour->seen_at;
        rows->bytes += neighbour->bytes;
    }
}

void peer_publish(struct peer *peer, double now)
{
    struct pool *pool = &peer->status_pool;
    const size_t count = peer->place->neighbours.count + 1;
    const bool due = now >= peer->next_publish;
    if (due)
        peer->next_publish = now + PUBLISH_SECONDS;
    peer->machine.wake_at = fmin(peer->machine.wake_at, peer->next_publish);
    if (!due)
        return;
    pool_release(pool);
    Curvet__Member *rows = POOL_NEW(pool, Curvet__Member, count);
    Curvet__Member **members = POOL_NEW(pool, Curvet__Member *, count);
    if (rows == NULL || members == NULL)
        return;
    describe(peer, rows, now);
    for (size_t i = 0; i < count; i++)
        members[i] = &rows[i];
    char detail[512] = "waiting for ";
    const size_t bare = strlen(detail);
    neighbours_name_missing(peer, detail, sizeof detail);
    if (peer->outcome != NULL || strlen(detail) == bare)
        snprintf(detail, sizeof detail, "%.500s", peer->machine.error.message);
    text_make_printable(detail);

    Curvet__Status status = CURVET__STATUS__INIT;
    status.state = (char *)state_of(peer);
    status.topology = (char *)topology_name(peer->setup.topology);
    status.detail = detail;
    status.progress = &peer->progress;
    status.workers = members;
    status.n_workers = count;
    status.expected_workers = (uint32_t)count;
    status.fits = peer->plan != NULL;
    status.dropped = peer->machine.dropped;
    status.uptime_seconds = now - peer->began;
    peer->setup.host->publish(peer->setup.host, &status);
}
