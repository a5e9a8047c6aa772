#include "worker/peer/status.h"

#include "common/base/text.h"

#include <math.h>
#include <string.h>

/* Often enough for the live page to look current, and too seldom to slow the fit. */
#define PUBLISH_SECONDS 0.2

bool peer_status_init(struct peer_status *status, const struct links *links,
                      const struct plan *plan, const struct peer_outcome *outcome,
                      struct pool *pool, struct error *error)
{
    const size_t count = links->count + 1;
    Curvet__Member *rows = POOL_NEW(pool, Curvet__Member, count);
    Curvet__Member **members = POOL_NEW(pool, Curvet__Member *, count);
    if (rows == NULL || members == NULL)
        return error_no_memory(error);
    for (size_t i = 0; i < count; i++)
        members[i] = &rows[i];
    *status =
        (struct peer_status){.links = links, .plan = plan, .outcome = outcome, .members = members};
    return true;
}

void peer_status_heartbeat(struct peer_status *status, size_t updates)
{
    status->rate = (double)(updates - status->updates_at_beat) / HEARTBEAT_SECONDS;
    status->updates_at_beat = updates;
}

static const char *state_of(const struct peer_status *status)
{
    if (outcome_is_known(status->outcome))
        return error_is_failure(status->outcome->error.kind) ? "failed" : "done";
    return plan_exists(status->plan) ? "fitting" : "waiting";
}

static void describe_members(struct peer_status *status, size_t updates, double now)
{
    const struct peer_setup *setup = status->links->setup;
    const char *activity =
        plan_exists(status->plan) && !outcome_is_known(status->outcome) ? "working" : "idle";
    Curvet__Member *self = status->members[0];
    curvet__member__init(self);
    self->name = (char *)peer_own_name(setup);
    self->rows = peer_own_summary(setup)->rows;
    self->state = (char *)activity;
    self->updates = updates;
    self->rate = status->rate;
    FOR_NEIGHBOURS (status->links, neighbour) {
        Curvet__Member *member = status->members[1 + neighbour->slot];
        curvet__member__init(member);
        member->name = (char *)neighbour->name;
        member->rows = neighbour->rows;
        member->state = (char *)(neighbour_is_usable(neighbour) ? activity : "lost");
        member->updates = neighbour->updates;
        member->rate = neighbour->rate;
        member->bytes = neighbour->bytes;
        member->last_seen_seconds = now - neighbour->seen_at;
        self->bytes += neighbour->bytes;
    }
}

static void publish(struct peer_status *status, size_t updates, double now)
{
    const struct links *links = status->links;
    char detail[512] = "waiting for ";
    const size_t prefix_length = strlen(detail);
    links_name_missing(links, detail, sizeof detail);
    if (outcome_is_known(status->outcome) || strlen(detail) == prefix_length)
        snprintf(detail, sizeof detail, "%.500s", status->outcome->error.message);
    text_make_printable(detail);
    describe_members(status, updates, now);

    Curvet__Status message = CURVET__STATUS__INIT;
    message.state = (char *)state_of(status);
    message.topology = (char *)topology_name(links->setup->topology);
    message.detail = detail;
    message.progress = (Curvet__Progress *)&status->plan->progress->latest;
    message.workers = status->members;
    message.n_workers = links->count + 1;
    message.expected_workers = (uint32_t)message.n_workers;
    message.fits = plan_exists(status->plan);
    message.dropped = links->machine->dropped;
    message.uptime_seconds = now - status->started_at;
    links->setup->host->publish(links->setup->host, &message);
}

double peer_status_publish(struct peer_status *status, size_t updates, double now)
{
    if (status->links->setup->host->publish == NULL)
        return INFINITY;
    if (now >= status->publish_at) {
        status->publish_at = now + PUBLISH_SECONDS;
        publish(status, updates, now);
    }
    return status->publish_at;
}
