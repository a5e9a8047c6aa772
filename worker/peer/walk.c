/* The token, which is the coordinator's whole state, and where it goes next. The roll call travels
 * in the same way. */
#include "worker/peer/peering.h"

#include <math.h>
#include <string.h>

#define WANDER_SECONDS                                                                             \
    0.1 /* a hop's pause, when all that is left to do is at a peer out of reach */

enum {
    TASKS_IN_A_VISIT = 2 /* a round's, and an update or the next round's */
};

bool walk_take_trail(struct peer *peer, const Curvet__Trail *trail, double now)
{
    Curvet__Trail *own = &peer->custody.trail;
    if (trail == NULL || trail->n_visits != peer->count || peer->custody.held ||
        trail->idle > trail->hop)
        return false;
    peer_note_progress(peer, trail->hop, trail->hop - trail->idle, now);
    own->hop = trail->hop;
    own->idle = trail->idle;
    memcpy(own->visits, trail->visits, peer->count * sizeof *own->visits);
    return true;
}

void walk_visited(struct peer *peer, bool worked, double now)
{
    struct custody *custody = &peer->custody;
    custody->held = true;
    custody->passed_to = NULL;
    custody->trail.visits[peer->setup.index] = custody->trail.hop;
    if (worked)
        custody->trail.idle = 0;
    const bool wandering = custody->trail.idle > 4 * peer->count && !peer->setup.local;
    custody->move_at = wandering ? now + WANDER_SECONDS : now;
    peer_note_progress(peer, custody->trail.hop, custody->trail.hop - custody->trail.idle, now);
}

void walk_visit(struct peer *peer, double now)
{
    const size_t self = peer->setup.index;
    const double busy = coordinator_busy_seconds(peer->coordinator);
    size_t done = 0;
    for (bool updated = false; done < TASKS_IN_A_VISIT && !updated; done++) {
        const Curvet__Task *task = coordinator_task(peer->coordinator, self, now);
        const Curvet__Reply *reply = NULL;
        struct error error = {ERROR_RUNTIME, "the token repeats a task"};
        if (task == NULL)
            break;
        updated = task->kind == CURVET__TASK__KIND__UPDATE;
        if (!executor_run(peer->part.executor, task, &reply, &error) || reply == NULL ||
            !coordinator_reply(peer->coordinator, self, reply, now, &error)) {
            error_prefix(&error, "peer %s", peer->setup.names[self]);
            outcome_fail(peer, &error, false, now);
            return;
        }
        peer->updates++;
    }
    site_fit_charge(&peer->part, &peer->machine);
    machine_spend(&peer->machine, 0, coordinator_busy_seconds(peer->coordinator) - busy);
    walk_visited(peer, done > 0, now);
    peer_review(peer, now);
}

bool walk_receive(struct peer *peer, const Curvet__Token *token, size_t bytes, double now)
{
    struct error error;
    if (token->snapshot == NULL || !walk_take_trail(peer, token->trail, now))
        return false;
    if (peer->coordinator == NULL && !plan_create_coordinator(peer, NULL, now, &error)) {
        error_prefix(&error, "peer %s", peer->setup.names[peer->setup.index]);
        outcome_fail(peer, &error, false, now);
        return true;
    }
    if (!coordinator_load(peer->coordinator, token->snapshot, now, &error)) {
        log_warning(peer->log, "dropped", "%s", error.message);
        return false;
    }
    coordinator_count_traffic(peer->coordinator, 1, bytes);
    walk_visit(peer, now);
    return true;
}

/* The least recently visited neighbour, by which a token reaches every peer that can be reached; or
 * one at random. NULL if none is usable. */
static struct neighbour *pick_from(struct peer *peer, const struct graph_list *list, bool uniform)
{
    const uint64_t *visits = peer->custody.trail.visits;
    struct neighbour *chosen = NULL;
    for (size_t i = 0, usable = 0; i < list->count; i++) {
        struct neighbour *neighbour = neighbours_find(peer, list->peers[i]);
        if (!neighbour_is_usable(neighbour))
            continue;
        if (uniform ? random_below(&peer->random, ++usable) == 0
                    : chosen == NULL || visits[neighbour->index] < visits[chosen->index])
            chosen = neighbour;
    }
    return chosen;
}

/* A token with nothing to do where it is goes straight for those that it has not seen. It goes
 * against a directed edge only if the way ahead is blocked. */
static struct neighbour *pick_next(struct peer *peer)
{
    const Curvet__Trail *trail = &peer->custody.trail;
    const bool uniform = peer->setup.rule == WALK_UNIFORM && peer->roll == NULL && trail->idle == 0;
    struct neighbour *ahead =
        trail->idle <= peer->count ? pick_from(peer, &peer->place->sends, uniform) : NULL;
    return ahead != NULL ? ahead : pick_from(peer, &peer->place->neighbours, false);
}

void walk_step(struct peer *peer, double now)
{
    struct custody *custody = &peer->custody;
    struct error error;
    if (!custody->held)
        return;
    if (peer->count == 1) {
        walk_visit(peer, now);
        peer->machine.wake_at = now;
        return;
    }
    if (now < custody->move_at) {
        peer->machine.wake_at = fmin(peer->machine.wake_at, custody->move_at);
        return;
    }
    struct neighbour *next = pick_next(peer);
    if (next == NULL)
        return;
    custody->trail.hop++;
    custody->trail.idle++;
    custody->held = false;
    custody->passed_to = next;
    Curvet__Token token = CURVET__TOKEN__INIT;
    token.trail = &custody->trail;
    if (peer->roll != NULL) {
        peer->roll->trail = &custody->trail;
        neighbour_send(peer, next, PEER_MESSAGE(ROLL_CALL, roll_call, peer->roll));
        peer->roll = NULL;
        pool_release(&peer->roll_pool);
    } else if ((token.snapshot = (Curvet__Snapshot *)coordinator_save(peer->coordinator)) != NULL) {
        peer_send_in_fit(peer, next, PEER_MESSAGE(TOKEN, token, &token));
    } else {
        error_format(&error, ERROR_RUNTIME, "out of memory for the token");
        outcome_fail(peer, &error, true, now);
    }
}
