#include "worker/peer/walk.h"

#include "common/net/wire_progress.h"

#include <assert.h>

enum {
    /* One answers the open round. The other is an update, or answers the round that opens next. */
    TASKS_PER_VISIT = 2
};

bool walk_begin(struct walk *walk, struct error *error)
{
    const struct peer_setup *setup = walk->setup;
    assert(walk->plan->current && walk->coordinator == NULL);
    return site_fit_begin(&walk->site, &setup->resources, setup->options, walk->plan->schema,
                          setup->index, peer_own_name(setup), error);
}

void walk_end(struct walk *walk)
{
    site_fit_end(&walk->site);
    coordinator_destroy(&walk->coordinator);
}

bool walk_prepare(struct walk *walk, const Curvet__Checkpoint *start, double now,
                  struct error *error)
{
    return walk->coordinator != NULL ||
           plan_create_coordinator(walk->plan, start, walk->links->round_trip, now,
                                   &walk->coordinator, error);
}

bool walk_load_token(struct walk *walk, const Curvet__Token *token, size_t bytes, double now,
                     struct error *error)
{
    if (token->snapshot == NULL)
        return error_protocol(error, "the token holds no state");
    const struct snapshot snapshot = snapshot_from_wire(token->snapshot);
    if (!coordinator_load(walk->coordinator, &snapshot, now, error))
        return false;
    coordinator_count_traffic(walk->coordinator, 1, bytes);
    return true;
}

static bool do_task(struct walk *walk, const struct task *task, double now, struct error *error)
{
    const struct reply *reply = NULL;
    if (!site_fit_run(&walk->site, task, &reply, error))
        return false;
    if (reply == NULL)
        return error_protocol(error, "the token repeats a task");
    return coordinator_reply(walk->coordinator, walk->setup->index, reply, now, error);
}

bool walk_visit(struct walk *walk, double now, bool *worked, struct error *error)
{
    struct machine *machine = walk->links->machine;
    const double busy_before = coordinator_busy_seconds(walk->coordinator);
    bool updated = false;
    *worked = false;
    for (size_t done = 0; done < TASKS_PER_VISIT && !updated; done++) {
        const struct task *task = coordinator_task(walk->coordinator, walk->setup->index, now);
        if (task == NULL)
            break;
        updated = request_is_update(task->request.kind);
        if (!do_task(walk, task, now, error))
            return false;
        walk->updates++;
        *worked = true;
    }
    site_fit_charge(&walk->site, machine);
    machine_charge_time(machine, 0, coordinator_busy_seconds(walk->coordinator) - busy_before);
    return true;
}

bool walk_send_token(struct walk *walk, struct neighbour *to, const Curvet__Trail *trail,
                     struct error *error)
{
    const struct snapshot *snapshot = coordinator_save(walk->coordinator);
    if (snapshot == NULL)
        return error_raise(error, ERROR_MEMORY, "out of memory for the token");
    Curvet__Snapshot message = snapshot_to_wire(snapshot);
    Curvet__Token token = CURVET__TOKEN__INIT;
    token.trail = (Curvet__Trail *)trail;
    token.snapshot = &message;
    plan_send_with(walk->plan, walk->links, to, PEER_MESSAGE(TOKEN, token, &token));
    return true;
}
