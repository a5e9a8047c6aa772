/* The server's account of itself, for `curvet status` and HTTP. */
#include "common/base/text.h"
#include "server/serving.h"

static const char *state_of(const struct server *server)
{
    const Curvet__Result *last = server->last_result;
    if (server->run.coordinator != NULL)
        return "fitting";
    if (last == NULL || (server->job_count > 0 && !server->leaving))
        return "waiting";
    return error_is_failure(result_kind(last)) ? "failed" : "done";
}

static bool is_working(const struct server *server, const struct member *member)
{
    return member->shard != NO_SHARD &&
           coordinator_awaits(server->run.coordinator, member->shard, member->sequence);
}

/* Tasks given in this fit, and the time that they have been out. A lost worker's do not count. */
struct workload {
    double tasks, seconds;
};

static struct workload workload_of(const struct server *server, const struct member *member,
                                   double now)
{
    if (member->lost || member->shard == NO_SHARD)
        return (struct workload){0};
    const bool working = is_working(server, member);
    return (struct workload){(double)member->updates + working,
                             member->busy_seconds + (working ? now - member->sent_at : 0)};
}

static struct workload whole_workload(const struct server *server, double now)
{
    struct workload all = {0};
    for (size_t shard = 0; shard < server->run.count; shard++) {
        const struct workload own = workload_of(server, server->run.roster[shard], now);
        all.tasks += own.tasks;
        all.seconds += own.seconds;
    }
    return all;
}

/* By the mean time for a task, since an asynchronous method keeps even fast workers always busy. */
static bool is_straggler(struct workload own, struct workload all)
{
    return own.seconds > 1 && all.tasks > own.tasks &&
           own.seconds / own.tasks > 2 * (all.seconds - own.seconds) / (all.tasks - own.tasks);
}

static void describe(const struct server *server, const struct member *member, struct workload all,
                     Curvet__Member *row, double now)
{
    curvet__member__init(row);
    row->name = (char *)member->name;
    row->rows = member->rows;
    row->state = member->lost                 ? "lost"
                 : member->shard == NO_SHARD  ? "idle"
                 : is_working(server, member) ? "working"
                                              : "resting";
    row->updates = member->updates;
    row->rate = member->lost ? 0 : member->rate;
    row->staleness = member->staleness;
    row->bytes = member->bytes;
    row->last_seen_seconds = now - member->seen_at;
    row->straggler = is_straggler(workload_of(server, member, now), all);
}

Curvet__Status *status_build(struct server *server, double now)
{
    const struct run *run = &server->run;
    struct pool *pool = &server->status_pool;
    const size_t detail_size = (size_t)3 * NAMES_TEXT;
    pool_release(pool);
    Curvet__Status *status = POOL_NEW(pool, Curvet__Status, 1);
    Curvet__Member *rows = POOL_NEW(pool, Curvet__Member, server->member_count);
    Curvet__Member **workers = POOL_NEW(pool, Curvet__Member *, server->member_count);
    char *detail = POOL_NEW(pool, char, detail_size);
    if (status == NULL || rows == NULL || workers == NULL || detail == NULL)
        return NULL;
    jobs_describe_wait(server, detail, detail_size);
    if (server->job_count == 0 && server->last_result != NULL)
        text_append(detail, detail_size, "%s", server->last_result->message);
    text_make_printable(detail);

    const struct workload all = whole_workload(server, now);
    for (size_t i = 0; i < server->member_count; i++)
        describe(server, server->members[i], all, workers[i] = &rows[i], now);
    curvet__status__init(status);
    status->state = (char *)state_of(server);
    status->topology = "star";
    status->detail = detail;
    status->progress = run->coordinator != NULL
                           ? (Curvet__Progress *)coordinator_progress(run->coordinator, now)
                           : &server->last_progress;
    status->workers = workers;
    status->n_workers = server->member_count;
    status->expected_workers = (uint32_t)server->setup.workers;
    status->fits = server->fits;
    status->queued = (uint32_t)(server->job_count - (run->coordinator != NULL));
    status->dropped = server->machine.dropped;
    status->uptime_seconds = now - server->began;
    return status;
}
