#include "server/status.h"

#include "common/base/text.h"
#include "server/schedule.h"

/* A straggler's tasks take this many times as long as the other workers', on average. */
#define STRAGGLER_RATIO 2.0
/* With less busy time than this, one hiccup would make a worker look slow. */
#define STRAGGLER_MIN_SECONDS 1.0

enum {
    DETAIL_BYTES = 1200 /* what the server waits for, and most of any error's message */
};

static const char *server_state(const struct jobs *jobs, const struct run *run, bool shutting_down)
{
    if (run_is_active(run))
        return "fitting";
    if (jobs->last_result == NULL || (jobs->count > 0 && !shutting_down))
        return "waiting";
    return error_is_failure(result_kind(jobs->last_result)) ? "failed" : "done";
}

static const char *member_state(const struct member *member, const struct dispatch_statistics *work)
{
    if (member->lost)
        return "lost";
    if (!work->in_fit)
        return "idle";
    return work->working ? "working" : "resting";
}

/* Tasks given in this fit, and the time that they have been out. A lost worker's do not count. */
struct workload {
    double tasks, seconds;
};

static struct workload workload_of(const struct member *member,
                                   const struct dispatch_statistics *work)
{
    if (member->lost || !work->in_fit)
        return (struct workload){0};
    return (struct workload){(double)work->updates + work->working, work->busy_seconds};
}

static struct workload total_workload(const struct members *members,
                                      const struct dispatch *dispatch, double now)
{
    struct workload total = {0};
    for (size_t i = 0; i < members->count; i++) {
        const struct dispatch_statistics work =
            dispatch_statistics(dispatch, members->list[i], now);
        const struct workload own = workload_of(members->list[i], &work);
        total.tasks += own.tasks;
        total.seconds += own.seconds;
    }
    return total;
}

/* Compares the mean time for a task. The share of time spent busy would not tell, since an
 * asynchronous method keeps even fast workers busy all the time. */
static bool is_straggler(struct workload own, struct workload total)
{
    const struct workload others = {total.tasks - own.tasks, total.seconds - own.seconds};
    return own.seconds > STRAGGLER_MIN_SECONDS && others.tasks > 0 &&
           own.seconds / own.tasks > STRAGGLER_RATIO * others.seconds / others.tasks;
}

static void describe_member(const struct member *member, const struct dispatch *dispatch,
                            struct workload total, double now, Curvet__Member *row)
{
    const struct dispatch_statistics work = dispatch_statistics(dispatch, member, now);
    curvet__member__init(row);
    row->name = (char *)member->name;
    row->rows = member->rows;
    row->masked = member_is_masked(member);
    row->state = (char *)member_state(member, &work);
    row->updates = work.updates;
    row->rate = member->lost ? 0 : work.rate;
    row->staleness = work.staleness;
    row->bytes = member->bytes;
    row->last_seen_seconds = now - member->seen_at;
    row->straggler = is_straggler(workload_of(member, &work), total);
}

const Curvet__Status *status_build(const struct members *members, const struct jobs *jobs,
                                   const struct dispatch *dispatch, struct run *run,
                                   struct status_overview overview, double now, struct pool *pool)
{
    _Static_assert((int)DETAIL_BYTES >= (int)SCHEDULE_TEXT_BYTES, "the detail holds the wait");
    Curvet__Status *status = POOL_NEW(pool, Curvet__Status, 1);
    Curvet__Member *rows = POOL_NEW(pool, Curvet__Member, members->count);
    Curvet__Member **workers = POOL_NEW(pool, Curvet__Member *, members->count);
    char *detail = POOL_NEW(pool, char, DETAIL_BYTES);
    const struct load_failures *failures = &members->load_failures;
    char **unloaded = POOL_NEW(pool, char *, failures->count);
    if (pool->failed)
        return NULL;
    schedule_describe_wait(members, jobs, run, detail);
    if (jobs->count == 0 && jobs->last_result != NULL)
        text_append(detail, DETAIL_BYTES, "%s", jobs->last_result->message);
    text_make_printable(detail);

    const struct workload total = total_workload(members, dispatch, now);
    for (size_t i = 0; i < members->count; i++) {
        describe_member(members->list[i], dispatch, total, now, &rows[i]);
        workers[i] = &rows[i];
    }
    for (size_t i = 0; i < failures->count; i++)
        unloaded[i] = (char *)failures->list[i].name;
    curvet__status__init(status);
    status->state = (char *)server_state(jobs, run, overview.shutting_down);
    status->topology = "star";
    status->detail = detail;
    status->progress = (Curvet__Progress *)run_progress(run, now);
    status->workers = workers;
    status->n_workers = members->count;
    status->expected_workers = (uint32_t)members->expected;
    status->fits = run_fit_count(run);
    status->queued = (uint32_t)(jobs->count - run_is_active(run));
    status->dropped = overview.dropped;
    status->uptime_seconds = overview.uptime_seconds;
    status->state_error = (char *)overview.state_error;
    status->state_save_failures = overview.state_save_failures;
    status->job_control = true;
    status->load_failures = unloaded;
    status->n_load_failures = failures->count;
    return status;
}
