/* Ending together. The outcome spreads along the edges, and each peer writes its model and then
 * stays until all are known to have it, so that one that crashes at the very end can still get it.
 */
#include "worker/peer/peering.h"

#include <math.h>
#include <string.h>

#define NEWS_SECONDS 0.02 /* between beats that only tell who is informed */

static bool is_informed(const struct peer *peer, size_t index)
{
    return (peer->informed[index / 8] >> index % 8 & 1) != 0;
}

static bool has_everyone(const struct peer *peer, const uint8_t *bits)
{
    for (size_t i = 0; i < peer->count; i++)
        if ((bits[i / 8] >> i % 8 & 1) == 0)
            return false;
    return true;
}

/* The model comes from the network, so it is read before it is written. */
static bool write_model(struct peer *peer, const char *text, struct error *error)
{
    struct pool pool = {0};
    struct model model;
    const bool ok = model_from_text(text, strlen(text), &pool, &model, error);
    if (ok)
        report_summary(peer->log, &model);
    pool_release(&pool);
    return ok && peer->setup.host->write_model(peer->setup.host, text, error);
}

static void write_best(struct peer *peer, const char *why)
{
    struct pool pool = {0};
    struct error *error = &peer->machine.error;
    struct model model = checkpoint_model(peer, &peer->best, &pool);
    char *text;
    model.run.stopped = why;
    if (pool_check(&pool, error) && model_to_text(&model, &pool, &text, error))
        write_model(peer, text, error);
    pool_release(&pool);
}

static void adopt(struct peer *peer, const Curvet__Outcome *outcome, double now)
{
    struct machine *machine = &peer->machine;
    const Curvet__Result *result = outcome->result;
    const size_t self = peer->setup.index;
    const bool writes = !peer->setup.local || self == 0;
    const bool fitted = !error_is_failure(result_kind(result));
    if ((peer->outcome = MESSAGE_CLONE(&peer->outcome_pool, Curvet__Outcome, outcome)) == NULL) {
        error_format(&machine->error, ERROR_MEMORY, "out of memory");
        machine_finish(machine);
        return;
    }
    peer->ended_at = now;
    peer->all_informed_at = INFINITY;
    peer->custody.passed_to = NULL;
    peer->informed[self / 8] |= (uint8_t)(1 << self % 8);
    peer->informed_changed = true;
    result_from_wire(result, &machine->error);
    if (fitted && outcome->n_fingerprints > self &&
        outcome->fingerprints[self] != shard_summary(peer->setup.resources.shard)->fingerprint)
        error_format(&machine->error, ERROR_RUNTIME,
                     "the other peers have finished a fit of data that %s no longer holds; start "
                     "all peers again",
                     peer->setup.names[self]);
    else if (fitted && writes)
        write_model(peer, result->model, &machine->error);
    else if (outcome->keep_best && writes && peer->plan != NULL)
        write_best(peer, result->message);
}

static void announce(struct peer *peer, const struct error *why, const struct model *model,
                     bool keep_best, double now)
{
    Curvet__Outcome outcome = CURVET__OUTCOME__INIT;
    struct pool pool = {0};
    struct error unprinted;
    char *text = NULL;
    if (model != NULL && !model_to_text(model, &pool, &text, &unprinted)) {
        text = NULL;
        why = &unprinted;
    }
    Curvet__Result result = result_to_wire(0, why, text);
    outcome.result = &result;
    outcome.keep_best = keep_best;
    if (peer->plan != NULL) {
        outcome.fingerprints = peer->plan->fingerprints;
        outcome.n_fingerprints = peer->count;
    }
    adopt(peer, &outcome, now);
    pool_release(&pool);
}

void outcome_from_coordinator(struct peer *peer, double now)
{
    const enum outcome outcome = coordinator_outcome(peer->coordinator);
    struct error why = *coordinator_error(peer->coordinator);
    const struct model model = coordinator_model(peer->coordinator);
    if (outcome != OUTCOME_FAILED)
        why.kind = outcome == OUTCOME_CONVERGED ? ERROR_NONE : ERROR_UNCONVERGED;
    announce(peer, &why, outcome == OUTCOME_FAILED ? NULL : &model, false, now);
}

void outcome_fail(struct peer *peer, const struct error *why, bool keep_best, double now)
{
    if (peer->outcome == NULL)
        announce(peer, why, NULL, keep_best, now);
}

void outcome_stop(struct peer *peer, const char *why, double now)
{
    struct pool pool = {0};
    struct error error;
    struct model model = checkpoint_model(peer, &peer->best, &pool);
    model.run.stopped = why;
    error_format(&error, ERROR_UNCONVERGED, "%s", why);
    if (pool_check(&pool, &error))
        announce(peer, &error, &model, false, now);
    pool_release(&pool);
}

bool outcome_receive(struct peer *peer, struct neighbour *from, const Curvet__Outcome *outcome,
                     double now)
{
    const Curvet__Result *result = outcome->result;
    if (result == NULL || result->exit_status > WIRE_UNCONVERGED ||
        ((result->exit_status == 0 || result->exit_status == WIRE_UNCONVERGED) &&
         (result->model[0] == '\0' || outcome->n_fingerprints != peer->count)))
        return false;
    from->has_outcome = true;
    peer->informed[from->index / 8] |= (uint8_t)(1 << from->index % 8);
    peer->informed_changed = true;
    if (peer->outcome == NULL)
        adopt(peer, outcome, now);
    return true;
}

void outcome_hear(struct peer *peer, struct neighbour *from, const Curvet__Beat *beat)
{
    if (beat->informed.len != (peer->count + 7) / 8)
        return;
    for (size_t i = 0; i < beat->informed.len; i++) {
        peer->informed_changed |= (beat->informed.data[i] & ~peer->informed[i]) != 0;
        peer->informed[i] |= beat->informed.data[i];
    }
    from->knows_all = has_everyone(peer, beat->informed.data);
}

/* The others are not told: they wait for this peer to be started again. */
void outcome_interrupt(struct peer *peer)
{
    struct machine *machine = &peer->machine;
    if (peer->outcome == NULL && peer->plan == NULL) {
        error_format(&machine->error, ERROR_RUNTIME, "interrupted before the fit began");
    } else if (peer->outcome == NULL) {
        error_format(&machine->error, ERROR_UNCONVERGED, "interrupted");
        write_best(peer, "interrupted");
    }
    machine_finish(machine);
}

/* How long to stay. Unless it converged, only neighbours are waited for, briefly, since the cause
 * may be that some peer will never come. */
static double leaving_time(struct peer *peer, double now)
{
    const uint32_t status = peer->outcome->result->exit_status;
    const bool cut_short = status != 0;
    bool neighbours_informed = true;
    bool neighbours_know_all = true;
    FOR_NEIGHBOURS (peer, neighbour) {
        const bool excused = cut_short && (neighbour->refused || neighbour->lost);
        neighbours_informed &= is_informed(peer, neighbour->index) || excused;
        neighbours_know_all &= neighbour->knows_all || neighbour->lost;
    }
    if (cut_short)
        return neighbours_informed ? now : peer->ended_at + 2 * LOST_SECONDS;
    if (!has_everyone(peer, peer->informed))
        return peer->ended_at + (neighbours_informed ? fmin(peer->setup.timeout, 6 * LOST_SECONDS)
                                                     : peer->setup.timeout);
    peer->all_informed_at = fmin(peer->all_informed_at, now);
    return neighbours_know_all ? now : peer->all_informed_at + 2 * HEARTBEAT_SECONDS;
}

void outcome_step(struct peer *peer, double now)
{
    struct machine *machine = &peer->machine;
    const double leave_at = peer->setup.local ? now : leaving_time(peer, now);
    bool untold = false;
    bool unmet = false;
    FOR_NEIGHBOURS (peer, neighbour) {
        if (neighbour->session != 0 && !neighbour->has_outcome)
            neighbour_send(peer, neighbour,
                           PEER_MESSAGE(OUTCOME, outcome, (Curvet__Outcome *)peer->outcome));
        neighbour->has_outcome |= neighbour->session != 0;
        unmet |= neighbour->session == 0;
        if (peer->informed_changed && !peer->setup.local &&
            (now >= leave_at || now >= neighbour->beat_at + NEWS_SECONDS))
            neighbour_send_beat(peer, neighbour, now);
        else
            untold = peer->informed_changed && !peer->setup.local;
    }
    peer->informed_changed = untold;
    if (now < leave_at)
        machine->wake_at = fmin(machine->wake_at, untold ? now + NEWS_SECONDS : leave_at);
    else if (!peer->setup.local || !unmet || peer->setup.index == 0)
        machine_finish(machine);
}
