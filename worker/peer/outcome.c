#include "worker/peer/outcome.h"

#include <assert.h>
#include <math.h>
#include <string.h>

/* The least time between beats that only tell who has the outcome, so that news of many peers
 * shares one. */
#define NEWS_SECONDS 0.02
/* The wait for neighbours when the fit has not converged. It is short, because the cause may be a
 * peer that will never come; but long enough to find that a neighbour is lost. */
#define UNCONVERGED_WAIT_SECONDS (2 * LOST_SECONDS)
/* The wait for distant peers once all neighbours have the outcome. Their own neighbours wait for
 * them in full, so this only has to cover a quick restart. */
#define DISTANT_WAIT_SECONDS (6 * LOST_SECONDS)
/* The wait for neighbours to learn that all have the outcome, which allows for one lost beat. */
#define FAREWELL_SECONDS (2 * HEARTBEAT_SECONDS)

static size_t informed_bytes(const struct peer_outcome *outcome)
{
    return (outcome->setup->graph->count + 7) / 8;
}

static bool has_bit(const uint8_t *bits, size_t index)
{
    return (bits[index / 8] >> index % 8 & 1) != 0;
}

static bool has_everyone(const struct peer_outcome *outcome, const uint8_t *bits)
{
    for (size_t i = 0; i < outcome->setup->graph->count; i++)
        if (!has_bit(bits, i))
            return false;
    return true;
}

static void mark_informed(struct peer_outcome *outcome, size_t index)
{
    outcome->informed[index / 8] |= (uint8_t)(1 << index % 8);
    outcome->informed_changed = true;
}

bool outcome_init(struct peer_outcome *outcome, const struct peer_setup *setup, struct links *links,
                  const struct plan *plan, struct pool *pool, struct error *error)
{
    static const struct error no_memory = {ERROR_MEMORY, "out of memory"};
    *outcome = (struct peer_outcome){
        .setup = setup,
        .links = links,
        .plan = plan,
        .all_informed_at = INFINITY,
        .no_memory = CURVET__OUTCOME__INIT,
        .no_memory_result = result_to_wire(0, &no_memory, NULL),
    };
    outcome->no_memory.result = &outcome->no_memory_result;
    outcome->no_memory.keep_best = true;
    outcome->informed = POOL_NEW(pool, uint8_t, informed_bytes(outcome));
    outcome->edges = POOL_NEW(pool, struct outcome_edge, links->count);
    return pool_check(pool, error);
}

void outcome_release(struct peer_outcome *outcome)
{
    pool_release(&outcome->pool);
}

/* Writing the model. A failure replaces the outcome's error, for this peer only. */

/* The text may come from the network, so it is parsed before it is written. */
static void write_model(struct peer_outcome *outcome, const char *text)
{
    struct host *host = outcome->setup->host;
    struct pool pool = {0};
    struct model model;
    const bool ok = model_from_text(text, strlen(text), &pool, &model, &outcome->error);
    if (ok)
        report_summary(peer_report_log(outcome->setup), &model);
    pool_release(&pool);
    if (ok)
        host->write_model(host, text, &outcome->error);
}

static void write_best(struct peer_outcome *outcome, const char *why)
{
    struct pool pool = {0};
    struct model model = plan_best_model(outcome->plan);
    char *text;
    model.run.stopped = why;
    if (model_to_text(&model, &pool, &text, &outcome->error))
        write_model(outcome, text);
    pool_release(&pool);
}

/* Ending the fit. */

static void adopt(struct peer_outcome *outcome, const Curvet__Outcome *given, double now)
{
    const struct peer_setup *setup = outcome->setup;
    assert(!outcome_is_known(outcome));
    const Curvet__Outcome *copy = MESSAGE_CLONE(&outcome->pool, Curvet__Outcome, given);
    const Curvet__Outcome *message = copy != NULL ? copy : &outcome->no_memory;
    outcome->message = message;
    outcome->ended_at = now;
    mark_informed(outcome, setup->index);
    links_close(outcome->links, (ProtobufCBinaryData){informed_bytes(outcome), outcome->informed});
    result_from_wire(message->result, &outcome->error);

    const bool has_model = !error_is_failure(outcome->error.kind);
    if (has_model && message->n_fingerprints > setup->index &&
        message->fingerprints[setup->index] != peer_own_summary(setup)->fingerprint)
        error_format(&outcome->error, ERROR_CONFLICT,
                     "the other peers have finished a fit of data that %s no longer holds; start "
                     "all peers again",
                     peer_own_name(setup));
    else if (has_model && peer_reports(setup))
        write_model(outcome, message->result->model);
    else if (message->keep_best && peer_reports(setup) && plan_exists(outcome->plan))
        write_best(outcome, message->result->message);
}

/* Makes the outcome of a fit that ends at this peer. `model` is NULL for a failure. */
static void decide(struct peer_outcome *outcome, const struct error *why, const struct model *model,
                   enum best_point_use best, double now)
{
    if (outcome_is_known(outcome))
        return;
    struct pool pool = {0};
    struct error unwritable;
    char *text = NULL;
    if (model != NULL && !model_to_text(model, &pool, &text, &unwritable)) {
        text = NULL;
        why = &unwritable;
    }
    Curvet__Result result = result_to_wire(0, why, text);
    Curvet__Outcome message = CURVET__OUTCOME__INIT;
    message.result = &result;
    message.keep_best = best == KEEP_BEST;
    if (plan_exists(outcome->plan)) {
        message.fingerprints = outcome->plan->message->fingerprints;
        message.n_fingerprints = outcome->plan->message->n_fingerprints;
    }
    adopt(outcome, &message, now);
    pool_release(&pool);
}

void outcome_conclude(struct peer_outcome *outcome, const struct coordinator *coordinator,
                      double now)
{
    const enum outcome end = coordinator_outcome(coordinator);
    const struct model model = coordinator_model(coordinator);
    assert(end != OUTCOME_RUNNING);
    decide(outcome, coordinator_error(coordinator), end == OUTCOME_FAILED ? NULL : &model,
           DISCARD_BEST, now);
}

void outcome_fail(struct peer_outcome *outcome, const struct error *why, enum best_point_use best,
                  double now)
{
    assert(error_is_failure(why->kind));
    decide(outcome, why, NULL, best, now);
}

void outcome_stop(struct peer_outcome *outcome, const char *why, double now)
{
    struct error error;
    struct model model = plan_best_model(outcome->plan);
    model.run.stopped = why;
    error_format(&error, ERROR_UNCONVERGED, "%s", why);
    decide(outcome, &error, &model, DISCARD_BEST, now);
}

void outcome_interrupt(struct peer_outcome *outcome)
{
    if (outcome_is_known(outcome))
        return;
    if (plan_exists(outcome->plan)) {
        error_format(&outcome->error, ERROR_UNCONVERGED, "interrupted");
        write_best(outcome, "interrupted");
    } else {
        error_format(&outcome->error, ERROR_INTERRUPTED, "interrupted before the fit began");
    }
}

/* Spreading the outcome. */

bool outcome_receive(struct peer_outcome *outcome, const struct neighbour *from,
                     const Curvet__Outcome *message, double now)
{
    const Curvet__Result *result = message->result;
    if (result == NULL || result->exit_status > WIRE_UNCONVERGED)
        return false;
    if (!error_is_failure(result_kind(result)) &&
        (result->model[0] == '\0' || message->n_fingerprints != outcome->setup->graph->count))
        return false;
    outcome->edges[from->slot].has_outcome = true;
    mark_informed(outcome, from->index);
    if (!outcome_is_known(outcome))
        adopt(outcome, message, now);
    return true;
}

void outcome_take_beat(struct peer_outcome *outcome, const struct neighbour *from,
                       const Curvet__Beat *beat)
{
    if (beat->informed.len != informed_bytes(outcome))
        return;
    for (size_t i = 0; i < beat->informed.len; i++) {
        outcome->informed_changed |= (beat->informed.data[i] & ~outcome->informed[i]) != 0;
        outcome->informed[i] |= beat->informed.data[i];
    }
    outcome->edges[from->slot].knows_all = has_everyone(outcome, beat->informed.data);
}

void outcome_forget(struct peer_outcome *outcome, const struct neighbour *neighbour)
{
    outcome->edges[neighbour->slot] = (struct outcome_edge){0};
}

static double leaving_time(struct peer_outcome *outcome, double now)
{
    const bool converged = result_kind(outcome->message->result) == ERROR_NONE;
    const double timeout = outcome->setup->timeout;
    bool neighbours_informed = true;
    bool neighbours_know_all = true;
    FOR_NEIGHBOURS (outcome->links, neighbour) {
        const bool excused = !converged && (neighbour->refused || neighbour->lost);
        neighbours_informed &= has_bit(outcome->informed, neighbour->index) || excused;
        neighbours_know_all &= outcome->edges[neighbour->slot].knows_all || neighbour->lost;
    }
    if (!converged)
        return neighbours_informed ? now : outcome->ended_at + UNCONVERGED_WAIT_SECONDS;
    if (!has_everyone(outcome, outcome->informed))
        return outcome->ended_at +
               (neighbours_informed ? fmin(timeout, DISTANT_WAIT_SECONDS) : timeout);
    outcome->all_informed_at = fmin(outcome->all_informed_at, now);
    return neighbours_know_all ? now : outcome->all_informed_at + FAREWELL_SECONDS;
}

/* Sends the outcome if the neighbour has joined and lacks it. If that fails, a later call tries
 * again. */
static void tell(struct peer_outcome *outcome, struct neighbour *neighbour)
{
    struct outcome_edge *edge = &outcome->edges[neighbour->slot];
    Curvet__Outcome *message = (Curvet__Outcome *)outcome->message;
    if (neighbour->session != 0 && !edge->has_outcome)
        edge->has_outcome =
            links_send(outcome->links, neighbour, PEER_MESSAGE(OUTCOME, outcome, message)) > 0;
}

/* Peers in one process end when peer 0 does. The others only have to pass the outcome on. One that
 * cannot exits with ERROR_MEMORY, for which the driver stops them all. */
static bool spread_in_process(struct peer_outcome *outcome)
{
    FOR_NEIGHBOURS (outcome->links, neighbour)
        tell(outcome, neighbour);
    if (peer_reports(outcome->setup))
        return true;
    if (outcome->links->out_of_memory)
        outcome->error = ERROR_OUT_OF_MEMORY;
    return outcome->links->out_of_memory || links_all_joined(outcome->links);
}

bool outcome_spread(struct peer_outcome *outcome, double now, double *wake_at)
{
    assert(outcome_is_known(outcome));
    if (outcome->setup->local)
        return spread_in_process(outcome);
    const double leave_at = leaving_time(outcome, now);
    bool news_delayed = false;
    FOR_NEIGHBOURS (outcome->links, neighbour) {
        tell(outcome, neighbour);
        if (!outcome->informed_changed)
            continue;
        if (now >= leave_at || now >= neighbour->beat_at + NEWS_SECONDS)
            links_send_beat(outcome->links, neighbour, now);
        else
            news_delayed = true;
    }
    outcome->informed_changed = news_delayed;
    *wake_at = fmin(*wake_at, news_delayed ? now + NEWS_SECONDS : leave_at);
    return now >= leave_at;
}
