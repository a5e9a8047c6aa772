#include "common/base/text.h"
#include "common/linalg/vector.h"
#include "common/method/method.h"
#include "worker/peer/peering.h"

#include <math.h>
#include <string.h>

#define REMINDER_SECONDS 10.0

const char *walk_rule_name(size_t rule)
{
    return rule < 2 ? (const char *[]){"least-recent", "uniform"}[rule] : NULL;
}

static int compare_generations(const Curvet__Generation *a, const Curvet__Generation *b)
{
    return a->count != b->count ? (a->count > b->count) - (a->count < b->count)
                                : (a->maker > b->maker) - (a->maker < b->maker);
}

static void enter_generation(struct peer *peer, uint64_t count, uint64_t maker)
{
    peer->generation.count = count;
    peer->generation.maker = maker;
    peer->hop = peer->work = 0;
    peer->custody.held = peer->planned = false;
    peer->custody.passed_to = NULL;
    peer->roll = NULL;
    pool_release(&peer->roll_pool);
    site_fit_end(&peer->part);
    coordinator_destroy(&peer->coordinator);
    relay_release(peer);
    FOR_NEIGHBOURS (peer, neighbour)
        neighbour->has_plan = false;
}

void peer_regenerate(struct peer *peer, const char *why, const struct neighbour *neighbour,
                     double now)
{
    if (peer->outcome != NULL)
        return;
    /* At least the second, so as to outrank the first peer's fresh start if that has restarted. */
    enter_generation(peer, peer->generation.count > 0 ? peer->generation.count + 1 : 2,
                     peer->setup.session);
    log_event(peer->log, LOG_INFO, "regenerate",
              LOG_FIELDS(LOG_NUMBER("generation", peer->generation.count)),
              "%s %s; regenerating the %s from the best point", neighbour_name(peer, neighbour),
              why, peer->setup.topology == TOPOLOGY_WALK ? "token" : "gossip");
    roll_call_begin(peer, now);
}

void peer_note_progress(struct peer *peer, uint64_t hop, uint64_t work, double now)
{
    if (work > peer->work) {
        peer->work = work;
        peer->progress_at = now;
    }
    peer->hop = hop > peer->hop ? hop : peer->hop;
    if (peer->hop > peer->custody.trail.hop)
        peer->custody.passed_to = NULL;
}

size_t peer_send_in_fit(struct peer *peer, struct neighbour *neighbour,
                        Curvet__PeerMessage *message)
{
    if (!neighbour->has_plan)
        neighbour_send(peer, neighbour, PEER_MESSAGE(PLAN, plan, (Curvet__Plan *)peer->plan));
    neighbour->has_plan = true;
    return neighbour_send(peer, neighbour, message);
}

/* Once a fit is agreed, a neighbour restarted wrongly is only turned away, and waited for. */
void peer_disagree(struct peer *peer, struct neighbour *neighbour, const struct error *why,
                   double now)
{
    neighbour->refused = true;
    if (peer->plan == NULL)
        outcome_fail(peer, why, false, now);
}

static void copy_progress(const Curvet__Progress *from, Curvet__Progress *to)
{
    const struct method *method = method_find(from->method);
    *to = *from;
    to->base = (ProtobufCMessage)PROTOBUF_C_MESSAGE_INIT(&curvet__progress__descriptor);
    to->method = (char *)(method != NULL ? method->name : "");
    to->stage = "";
}

void peer_take_progress(struct peer *peer, const Curvet__Progress *progress)
{
    copy_progress(progress, &peer->progress);
    report_progress(&peer->report, &peer->progress);
    if (peer->setup.host->mark != NULL)
        peer->setup.host->mark(peer->setup.host, 1, &peer->progress);
}

bool peer_take_checkpoint(struct peer *peer, const Curvet__Checkpoint *checkpoint)
{
    Curvet__Checkpoint *best = &peer->best;
    if (checkpoint->progress == NULL ||
        checkpoint->n_theta != fit_problem(peer->setup.options, peer->schema).size)
        return false;
    vector_copy(best->n_theta = checkpoint->n_theta, checkpoint->theta, best->theta);
    best->objective = checkpoint->objective;
    best->grad_norm = checkpoint->grad_norm;
    best->checked = checkpoint->checked;
    best->l2 = checkpoint->l2;
    best->rows = checkpoint->rows;
    copy_progress(checkpoint->progress, best->progress);
    return true;
}

void peer_review(struct peer *peer, double now)
{
    const Curvet__Progress *progress = coordinator_progress(peer->coordinator, now);
    const struct model model = coordinator_model(peer->coordinator);
    peer_take_progress(peer, progress);
    if (coordinator_has_gained(peer->coordinator)) {
        Curvet__Checkpoint checkpoint = CURVET__CHECKPOINT__INIT;
        checkpoint.theta = (double *)model.theta;
        checkpoint.n_theta = (model.schema->features + model.intercept) * model.outputs;
        checkpoint.checked = !isnan(model.run.objective);
        checkpoint.objective = checkpoint.checked ? model.run.objective : 0;
        checkpoint.grad_norm = checkpoint.checked ? model.run.grad_norm : 0;
        checkpoint.l2 = model.l2;
        checkpoint.rows = model.run.rows;
        checkpoint.progress = &peer->progress;
        peer_take_checkpoint(peer, &checkpoint);
    }
    if (coordinator_outcome(peer->coordinator) != OUTCOME_RUNNING)
        outcome_from_coordinator(peer, now);
}

/* False if the message makes no sense here. */
static bool dispatch(struct peer *peer, struct neighbour *from, const Curvet__PeerMessage *message,
                     size_t bytes, double now)
{
    switch (message->body_case) {
    case CURVET__PEER_MESSAGE__BODY_BEAT:
        peer_note_progress(peer, message->beat->hop, message->beat->work, now);
        return true;
    case CURVET__PEER_MESSAGE__BODY_ROLL_CALL:
        return !peer->planned && roll_call_receive(peer, message->roll_call, now);
    case CURVET__PEER_MESSAGE__BODY_PLAN:
        from->has_plan = true;
        return peer->planned || plan_receive(peer, message->plan, now);
    case CURVET__PEER_MESSAGE__BODY_TOKEN:
        from->updates++;
        return peer->planned && peer->setup.topology == TOPOLOGY_WALK &&
               walk_receive(peer, message->token, bytes, now);
    default:
        return peer->planned && peer->setup.topology == TOPOLOGY_GOSSIP &&
               relay_receive(peer, from, message, now);
    }
}

static void take_message(struct peer *peer, const struct sender *sender,
                         const Curvet__PeerMessage *message, double now)
{
    struct neighbour *from = neighbours_receive(peer, sender, message, now);
    if (from == NULL)
        return;
    const bool beat = message->body_case == CURVET__PEER_MESSAGE__BODY_BEAT;
    bool sound = true;
    if (message->body_case == CURVET__PEER_MESSAGE__BODY_OUTCOME) {
        sound = outcome_receive(peer, from, message->outcome, now);
    } else if (peer->outcome != NULL) {
        if (beat)
            outcome_hear(peer, from, message->beat);
    } else if (message->generation != NULL && message->generation->count < SIZE_MAX / 2) {
        if (compare_generations(message->generation, &peer->generation) > 0)
            enter_generation(peer, message->generation->count, message->generation->maker);
        if (compare_generations(message->generation, &peer->generation) == 0)
            sound = dispatch(peer, from, message, sender->bytes, now);
    }
    if (sound)
        return;
    /* It cannot be had again, and others may be waiting on it. */
    machine_drop(&peer->machine, sender, "it does not suit the fit", now);
    peer_regenerate(peer, "sent a bad message", from, now);
}

static void receive(struct machine *machine, const struct sender *sender,
                    const Curvet__Envelope *envelope, double now)
{
    struct peer *peer = (struct peer *)machine;
    struct neighbour *dialled = neighbours_find(peer, sender->link);
    struct error why;
    if (envelope->body_case == CURVET__ENVELOPE__BODY_PEER) {
        take_message(peer, sender, envelope->peer, now);
    } else if (envelope->body_case == CURVET__ENVELOPE__BODY_REFUSAL && dialled != NULL) {
        refusal_from_wire(envelope->refusal, &why);
        peer_disagree(peer, dialled, &why, now);
    } else if (envelope->body_case == CURVET__ENVELOPE__BODY_REFUSAL) {
        machine_drop(machine, sender, "it refuses what was never asked", now);
    } else {
        error_format(&why, ERROR_INPUT,
                     "this is a peer, not a server; a peer shows its status with --http");
        machine_refuse(machine, sender, &why, now);
    }
}

/* A missing neighbour matters only while the fit gets nowhere, since a walk may go round it. */
static void watch_missing(struct peer *peer, double now)
{
    char names[512] = "";
    struct error why;
    neighbours_name_missing(peer, names, sizeof names);
    FOR_NEIGHBOURS (peer, neighbour) {
        if (!neighbour_is_usable(neighbour) &&
            now - fmax(neighbour->usable_at, peer->progress_at) >= peer->setup.timeout) {
            error_format(&why, ERROR_RUNTIME, "%s could not reach %s for --peer-timeout %g",
                         peer->setup.names[peer->setup.index], names, peer->setup.timeout);
            outcome_fail(peer, &why, true, now);
            return;
        }
    }
    if (names[0] != '\0' && peer->plan != NULL && now - peer->progress_at > HEARTBEAT_SECONDS &&
        now - peer->planned_at >= peer->setup.options->max_seconds) {
        outcome_stop(peer, "--max-seconds was reached while a peer was lost", now);
    } else if (names[0] != '\0' && now >= peer->next_reminder) {
        log_info(peer->log, "waiting", "waiting for %s", names);
        peer->next_reminder = now + REMINDER_SECONDS;
    }
}

static void step(struct machine *machine, double now)
{
    struct peer *peer = (struct peer *)machine;
    if (now >= peer->next_beat) {
        peer->next_beat = now + HEARTBEAT_SECONDS;
        peer->rate = (double)(peer->updates - peer->updates_at_beat) / HEARTBEAT_SECONDS;
        peer->updates_at_beat = peer->updates;
        neighbours_beat(peer, now);
        if (peer->outcome == NULL)
            watch_missing(peer, now);
    }
    machine->wake_at = peer->next_beat;
    if (peer->custody.passed_to != NULL && !neighbour_is_usable(peer->custody.passed_to))
        peer_regenerate(peer, "was lost with the token", peer->custody.passed_to, now);
    if (peer->outcome == NULL)
        walk_step(peer, now);
    if (peer->outcome == NULL && peer->planned && peer->setup.topology == TOPOLOGY_GOSSIP)
        relay_step(peer, now);
    if (peer->outcome != NULL)
        outcome_step(peer, now);
    if (peer->setup.host->publish != NULL)
        peer_publish(peer, now);
}

static void start(struct machine *machine, double now)
{
    struct peer *peer = (struct peer *)machine;
    Curvet__PeerMessage *pulse = PEER_MESSAGE(PULSE, pulse, true);
    pulse->from = (char *)peer->setup.names[peer->setup.index];
    pulse->session = peer->setup.session;
    machine_set_pulse(machine, &ENVELOPE(PEER, peer, pulse));
    peer->began = peer->progress_at = now;
    peer->next_beat = machine_may_lose_parties(machine) ? now + HEARTBEAT_SECONDS : INFINITY;
    FOR_NEIGHBOURS (peer, neighbour) {
        neighbour->seen_at = neighbour->usable_at = now;
        neighbour_send_beat(peer, neighbour, now);
    }
    if (peer->setup.index == 0) {
        enter_generation(peer, 1, peer->setup.session);
        roll_call_begin(peer, now);
    }
}

static void link_changed(struct machine *machine, link_id link, enum link_state state,
                         const char *why, double now)
{
    struct peer *peer = (struct peer *)machine;
    struct neighbour *neighbour = neighbours_find(peer, link);
    struct error error;
    if (state == LINK_UP) {
        neighbour_send_beat(peer, neighbour, now);
    } else if (state == LINK_REFUSED) {
        error_format(&error, ERROR_RUNTIME, "%s was refused by %s: %s",
                     peer->setup.names[peer->setup.index], neighbour_name(peer, neighbour), why);
        peer_disagree(peer, neighbour, &error, now);
    } else if (neighbour->session != 0) {
        neighbour_lose(peer, neighbour, why);
    } else if (now >= machine->next_complaint) {
        log_warning(peer->log, "waiting", "cannot reach %s: %s", neighbour_name(peer, neighbour),
                    why);
        machine->next_complaint = now + REMINDER_SECONDS;
    }
}

static void interrupt(struct machine *machine, double now)
{
    (void)now;
    outcome_interrupt((struct peer *)machine);
}

static void destroy(struct machine *machine)
{
    struct peer *peer = (struct peer *)machine;
    if (peer->neighbours != NULL) {
        enter_generation(peer, 0, 0);
        FOR_NEIGHBOURS (peer, neighbour)
            queue_release(&neighbour->outbox);
    }
    pool_release(&peer->plan_pool);
    pool_release(&peer->outcome_pool);
    pool_release(&peer->status_pool);
    pool_release(&peer->pool);
}

static bool state_terms(struct peer *peer, struct error *error)
{
    const struct peer_setup *setup = &peer->setup;
    Curvet__Terms *terms = &peer->terms;
    curvet__terms__init(terms);
    terms->topology = (char *)topology_name(setup->topology);
    terms->walk = (char *)walk_rule_name(setup->rule);
    terms->graph = (char *)setup->graph_name;
    terms->edges = setup->graph->fingerprint;
    for (size_t i = 0; i < peer->count; i++) {
        for (size_t k = 0; k <= strlen(setup->names[i]); k++) {
            struct random mixer = {terms->names + (uint8_t)setup->names[i][k]};
            terms->names = random_bits(&mixer);
        }
    }
    return fit_options_export(setup->options, &peer->pool, &terms->settings, &terms->n_settings,
                              error);
}

bool peer_create(const struct peer_setup *setup, struct machine **machine, struct error *error)
{
    static const struct machine_ops ops = {start, receive, step, link_changed, interrupt, destroy};
    struct pool pool = {0};
    struct peer *peer = POOL_NEW(&pool, struct peer, 1);
    if (peer == NULL)
        return error_no_memory(error);
    const bool reports = !setup->local || setup->index == 0;
    *peer = (struct peer){
        .machine = {.ops = &ops, .log = setup->log},
        .pool = pool,
        .setup = *setup,
        .log = reports ? setup->log : NULL,
        .round_trip = setup->round_trip,
        .count = setup->graph->count,
        .place = &setup->graph->peers[setup->index],
        .random = random_seeded(setup->options->seed, ~setup->index - 1),
        .generation = CURVET__GENERATION__INIT,
        .custody = {.trail = CURVET__TRAIL__INIT},
        .best = CURVET__CHECKPOINT__INIT,
        .progress = CURVET__PROGRESS__INIT,
        .best_progress = CURVET__PROGRESS__INIT,
        .report = {.log = reports ? setup->log : NULL, .trace = reports ? setup->trace : NULL},
    };
    peer->best.progress = &peer->best_progress;
    peer->neighbours = POOL_NEW(&peer->pool, struct neighbour, peer->place->neighbours.count);
    peer->informed = POOL_NEW(&peer->pool, uint8_t, (peer->count + 7) / 8);
    peer->custody.trail.visits =
        POOL_NEW(&peer->pool, uint64_t, peer->custody.trail.n_visits = peer->count);
    peer->relay.heard = POOL_NEW(&peer->pool, const double *, peer->place->hears.count);
    *machine = &peer->machine;
    if (!pool_check(&peer->pool, error) || !state_terms(peer, error)) {
        machine_destroy(machine);
        return false;
    }
    for (size_t i = 0; i < peer->place->neighbours.count; i++)
        peer->neighbours[i].index = peer->place->neighbours.peers[i];
    return true;
}
