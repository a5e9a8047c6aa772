/* Routes events to the peer's modules, and acts on what they return. None of them calls back here.
 * Start reading at step() and receive(). */
#include "worker/peer/peer.h"

#include "common/net/wire_progress.h"
#include "worker/peer/custody.h"
#include "worker/peer/gossip.h"
#include "worker/peer/outcome.h"
#include "worker/peer/roll_call.h"
#include "worker/peer/status.h"
#include "worker/peer/walk.h"

#include <assert.h>
#include <math.h>

/* Between log lines about a missing neighbour: often enough to show life, without flooding. */
#define REMINDER_SECONDS 10.0

struct peer {
    struct machine machine;
    struct pool pool;
    struct peer_setup setup;
    struct generation generation;
    struct links links;
    struct custody custody;
    struct roll_call roll_call;
    struct peer_progress progress;
    struct plan plan;
    struct walk walk;          /* one of these two is used, */
    struct peer_gossip gossip; /* as the topology says */
    struct peer_outcome outcome;
    struct peer_status status;
    double heartbeat_at, reminder_at;
};

static bool is_walk(const struct peer *peer)
{
    return peer->setup.topology == TOPOLOGY_WALK;
}

static bool is_running(const struct peer *peer)
{
    return !outcome_is_known(&peer->outcome);
}

static size_t count_updates(const struct peer *peer)
{
    return peer->walk.updates + peer->gossip.updates;
}

static void wake_by(struct peer *peer, double time)
{
    peer->machine.wake_at = fmin(peer->machine.wake_at, time);
}

/* Ends the fit for all peers, with this peer's name before the cause. */
static void fail_here(struct peer *peer, struct error *error, double now)
{
    error_prefix(error, "peer %s", peer_own_name(&peer->setup));
    outcome_fail(&peer->outcome, error, DISCARD_BEST, now);
}

/* The fit. */

/* Copies the coordinator's progress and best point, and ends the fit if the coordinator has. */
static void review(struct peer *peer, struct coordinator *coordinator, double now)
{
    const Curvet__Progress progress = progress_to_wire(coordinator_progress(coordinator, now));
    peer_progress_update(&peer->progress, &progress);
    if (coordinator_has_gained(coordinator)) {
        const struct model best = coordinator_model(coordinator);
        checkpoint_take_model(&peer->plan.best, &best, &peer->progress.latest);
    }
    if (coordinator_outcome(coordinator) != OUTCOME_RUNNING)
        outcome_conclude(&peer->outcome, coordinator, now);
}

static void visit_with_token(struct peer *peer, double now)
{
    struct error error;
    bool worked;
    if (!walk_visit(&peer->walk, now, &worked, &error)) {
        fail_here(peer, &error, now);
        return;
    }
    custody_record_visit(&peer->custody, worked, now);
    review(peer, peer->walk.coordinator, now);
}

static bool join_fit(struct peer *peer, const Curvet__Plan *plan, double now, struct error *error)
{
    return plan_adopt(&peer->plan, plan, now, error) &&
           (is_walk(peer) ? walk_begin(&peer->walk, error)
                          : peer_gossip_begin(&peer->gossip, error));
}

/* Makes the plan from a complete roll call, and the generation's first coordinator. */
static bool lead_fit(struct peer *peer, double now, struct error *error)
{
    const Curvet__Checkpoint *start = peer->roll_call.message->checkpoint;
    Curvet__Plan plan;
    size_t rows;
    if (!roll_call_make_plan(&peer->roll_call, &peer->setup, &plan, &rows, error))
        return false;
    if (!join_fit(peer, &plan, now, error))
        return error_wrap(error, "peer %s", peer_own_name(&peer->setup));
    if (!(is_walk(peer) ? walk_prepare(&peer->walk, start, now, error)
                        : peer_gossip_lead(&peer->gossip, start, now, error)))
        return false;
    const struct model model =
        coordinator_model(is_walk(peer) ? peer->walk.coordinator : peer->gossip.run.coordinator);
    report_start(peer->setup.log, &model, peer->setup.graph->count, rows);
    return true;
}

/* Generations. */

static void complete_roll_call(struct peer *peer, double now)
{
    struct error error;
    const bool leading = lead_fit(peer, now, &error);
    roll_call_release(&peer->roll_call);
    if (!leading) {
        /* If no new plan was made, and not because of bad input, the last plan's point is good. */
        const bool keep = !peer->plan.current && error.kind != ERROR_INPUT;
        outcome_fail(&peer->outcome, &error, keep ? KEEP_BEST : DISCARD_BEST, now);
    } else if (is_walk(peer)) {
        visit_with_token(peer, now);
    } else {
        /* One more hop tells the peer that passed the roll call here that it was not lost. */
        custody_drop(&peer->custody);
        generation_advance(&peer->generation, peer->generation.hop + 1, 0, now);
    }
}

static void visit_with_roll_call(struct peer *peer, const Curvet__RollCall *message, double now)
{
    struct error error;
    bool added;
    if (!roll_call_sign(&peer->roll_call, &peer->setup, message, &peer->plan, &added, &error)) {
        outcome_fail(&peer->outcome, &error, error.kind == ERROR_INPUT ? DISCARD_BEST : KEEP_BEST,
                     now);
        return;
    }
    custody_record_visit(&peer->custody, added, now);
    if (roll_call_is_complete(&peer->roll_call, &peer->setup))
        complete_roll_call(peer, now);
}

static void enter_generation(struct peer *peer, uint64_t count, uint64_t maker)
{
    generation_enter(&peer->generation, count, maker);
    custody_drop(&peer->custody);
    roll_call_release(&peer->roll_call);
    walk_end(&peer->walk);
    peer_gossip_end(&peer->gossip);
    plan_expire(&peer->plan);
}

static void begin_generation(struct peer *peer, uint64_t count, double now)
{
    enter_generation(peer, count, peer->setup.session);
    custody_begin_trail(&peer->custody);
    visit_with_roll_call(peer, &(Curvet__RollCall)CURVET__ROLL_CALL__INIT, now);
}

/* Begins a later generation. `why` follows the neighbour's name in the log. */
static void regenerate(struct peer *peer, const struct neighbour *neighbour, const char *why,
                       double now)
{
    if (!is_running(peer))
        return;
    const uint64_t count = generation_next_count(&peer->generation);
    log_event(peer_report_log(&peer->setup), LOG_INFO, "regenerate",
              LOG_FIELDS(LOG_NUMBER("generation", count)),
              "%s %s; regenerating the %s from the best point", neighbour->name, why,
              is_walk(peer) ? "token" : "gossip");
    begin_generation(peer, count, now);
}

/* Messages. Each take_ function returns false if its message is bad. */

/* A message could not be taken. If memory ran out, this ends the fit and returns true, since the
 * message is not at fault. */
static bool fail_if_out_of_memory(struct peer *peer, struct error *error, double now)
{
    if (error->kind != ERROR_MEMORY)
        return false;
    fail_here(peer, error, now);
    return true;
}

static bool take_roll_call(struct peer *peer, const Curvet__RollCall *message, double now)
{
    if (peer->plan.current || !roll_call_is_valid(message, &peer->setup) ||
        !custody_take_trail(&peer->custody, message->trail, now))
        return false;
    visit_with_roll_call(peer, message, now);
    return true;
}

static bool take_plan(struct peer *peer, const struct neighbour *from, const Curvet__Plan *message,
                      double now)
{
    struct error error;
    plan_mark_shared(&peer->plan, from);
    if (peer->plan.current)
        return true;
    if (!plan_check(&peer->plan, message, &error))
        return fail_if_out_of_memory(peer, &error, now);
    if (!join_fit(peer, message, now, &error))
        fail_here(peer, &error, now);
    return true;
}

static bool take_token(struct peer *peer, const Curvet__Token *token, size_t bytes, double now)
{
    struct error error;
    if (!peer->plan.current || !is_walk(peer) ||
        !custody_take_trail(&peer->custody, token->trail, now))
        return false;
    if (!walk_prepare(&peer->walk, NULL, now, &error)) {
        fail_here(peer, &error, now);
    } else if (walk_load_token(&peer->walk, token, bytes, now, &error)) {
        visit_with_token(peer, now);
    } else if (!fail_if_out_of_memory(peer, &error, now)) {
        log_warning(peer_report_log(&peer->setup), "dropped", "%s", error.message);
        return false;
    }
    return true;
}

static bool take_gossip(struct peer *peer, const struct neighbour *from,
                        const Curvet__PeerMessage *message, double now)
{
    struct error error;
    if (!peer->plan.current || is_walk(peer))
        return false;
    peer->generation.progress_at = now;
    return peer_gossip_receive(&peer->gossip, from, message, &error) ||
           fail_if_out_of_memory(peer, &error, now);
}

static bool take_body(struct peer *peer, const struct neighbour *from,
                      const Curvet__PeerMessage *message, size_t bytes, double now)
{
    const Curvet__Generation *id = message->generation;
    if (message->body_case == CURVET__PEER_MESSAGE__BODY_OUTCOME)
        return outcome_receive(&peer->outcome, from, message->outcome, now);
    if (!is_running(peer)) {
        if (message->body_case == CURVET__PEER_MESSAGE__BODY_BEAT)
            outcome_take_beat(&peer->outcome, from, message->beat);
        return true;
    }
    if (!generation_is_valid(id) || generation_compare(id, &peer->generation) < 0)
        return true;
    if (generation_compare(id, &peer->generation) > 0)
        enter_generation(peer, id->count, id->maker);
    switch (message->body_case) {
    case CURVET__PEER_MESSAGE__BODY_BEAT:
        generation_advance(&peer->generation, message->beat->hop, message->beat->work, now);
        return true;
    case CURVET__PEER_MESSAGE__BODY_ROLL_CALL:
        return take_roll_call(peer, message->roll_call, now);
    case CURVET__PEER_MESSAGE__BODY_PLAN:
        return take_plan(peer, from, message->plan, now);
    case CURVET__PEER_MESSAGE__BODY_TOKEN:
        return take_token(peer, message->token, bytes, now);
    default:
        return take_gossip(peer, from, message, now);
    }
}

/* This peer and a neighbour cannot work together. Before any plan, that ends the fit. Later it
 * means that the neighbour was restarted wrongly, so the fit waits for it to be restarted again. */
static void handle_refusal(struct peer *peer, struct neighbour *neighbour, const struct error *why,
                           double now)
{
    links_mark_refused(neighbour);
    if (!plan_exists(&peer->plan))
        outcome_fail(&peer->outcome, why, DISCARD_BEST, now);
}

static void receive_from_peer(struct peer *peer, const struct sender *sender,
                              const Curvet__PeerMessage *message, double now)
{
    struct error why;
    const struct arrival arrival = links_receive(&peer->links, sender, message, now, &why);
    switch (arrival.kind) {
    case ARRIVAL_NOTHING:
    case ARRIVAL_JOINED:
        break;
    case ARRIVAL_MESSAGE:
        if (!take_body(peer, arrival.from, message, sender->bytes, now)) {
            /* It will not be sent again, and other peers may be waiting for its effect. */
            machine_drop(&peer->machine, sender, "it does not suit the fit", now);
            regenerate(peer, arrival.from, "sent a bad message", now);
        }
        break;
    case ARRIVAL_RESTARTED:
        outcome_forget(&peer->outcome, arrival.from);
        regenerate(peer, arrival.from, "has restarted", now);
        break;
    case ARRIVAL_OTHER_SETTINGS:
        handle_refusal(peer, arrival.from, &why, now);
        break;
    case ARRIVAL_OTHER_LAYOUT:
        outcome_fail(&peer->outcome, &why, KEEP_BEST, now);
        break;
    }
}

static void receive(struct machine *machine, const struct sender *sender,
                    const Curvet__Envelope *envelope, double now)
{
    struct peer *peer = (struct peer *)machine;
    struct neighbour *dialled = links_find(&peer->links, sender->link);
    struct error why;
    if (envelope->body_case == CURVET__ENVELOPE__BODY_PEER) {
        receive_from_peer(peer, sender, envelope->peer, now);
    } else if (envelope->body_case == CURVET__ENVELOPE__BODY_REFUSAL && dialled != NULL) {
        refusal_from_wire(envelope->refusal, &why);
        handle_refusal(peer, dialled, &why, now);
    } else if (envelope->body_case == CURVET__ENVELOPE__BODY_REFUSAL) {
        machine_drop(machine, sender, "it refuses what was never asked", now);
    } else {
        error_format(&why, ERROR_INPUT,
                     "this is a peer, not a server; a peer shows its status with --http");
        machine_refuse(machine, sender, &why, now);
    }
}

/* Steps. */

/* A missing neighbour counts only while the fit does not advance, since a walk may go round it. */
static void check_timeouts(struct peer *peer, double now)
{
    const struct peer_setup *setup = &peer->setup;
    const double progress_at = peer->generation.progress_at;
    char missing[512] = "";
    bool timed_out = false;
    struct error why;
    links_name_missing(&peer->links, missing, sizeof missing);
    if (missing[0] == '\0')
        return;
    FOR_NEIGHBOURS (&peer->links, neighbour)
        timed_out |= !neighbour_is_usable(neighbour) &&
                     now - fmax(neighbour->usable_at, progress_at) >= setup->timeout;
    if (timed_out) {
        error_format(&why, ERROR_NETWORK, "%s could not reach %s for --peer-timeout %g",
                     peer_own_name(setup), missing, setup->timeout);
        outcome_fail(&peer->outcome, &why, KEEP_BEST, now);
    } else if (plan_exists(&peer->plan) && now - progress_at > HEARTBEAT_SECONDS &&
               now - peer->plan.first_agreed_at >= setup->options->max_seconds) {
        outcome_stop(&peer->outcome, "--max-seconds was reached while a peer was lost", now);
    } else if (now >= peer->reminder_at) {
        log_info(peer_report_log(setup), "waiting", "waiting for %s", missing);
        peer->reminder_at = now + REMINDER_SECONDS;
    }
}

static void heartbeat(struct peer *peer, double now)
{
    peer->heartbeat_at = now + HEARTBEAT_SECONDS;
    peer_status_heartbeat(&peer->status, count_updates(peer));
    links_heartbeat(&peer->links, now);
    if (is_running(peer))
        check_timeouts(peer, now);
}

static void recover_lost_token(struct peer *peer, double now)
{
    const struct neighbour *holder = custody_lost_with(&peer->custody);
    if (holder != NULL)
        regenerate(peer, holder, "was lost with the token", now);
}

/* Passes on the roll call or the token, whichever this peer holds. */
static void pass_on(struct peer *peer, double now)
{
    struct custody *custody = &peer->custody;
    const bool is_roll_call = peer->roll_call.message != NULL;
    struct error error;
    if (peer->links.count == 0) { /* a lone peer keeps the token */
        assert(!is_roll_call);
        visit_with_token(peer, now);
        wake_by(peer, now);
        return;
    }
    struct neighbour *next = custody_pass(custody, &peer->links,
                                          is_roll_call ? WALK_LEAST_RECENT : peer->setup.rule, now);
    if (next == NULL)
        wake_by(peer, now < custody->pass_at ? custody->pass_at : INFINITY);
    else if (is_roll_call)
        roll_call_send(&peer->roll_call, &peer->links, next, &custody->trail);
    else if (!walk_send_token(&peer->walk, next, &custody->trail, &error))
        outcome_fail(&peer->outcome, &error, KEEP_BEST, now);
}

static void advance_gossip(struct peer *peer, double now)
{
    const struct gossip_run *run = &peer->gossip.run;
    struct error error;
    switch (peer_gossip_step(&peer->gossip, now, &error)) {
    case GOSSIP_WAITING:
        break;
    case GOSSIP_REPORTED:
        /* The count of work goes on from the roll call's hops. */
        generation_advance(&peer->generation, 0, peer->generation.hop + run->order.task.sequence,
                           now);
        if (run->coordinator != NULL) {
            review(peer, run->coordinator, now);
            wake_by(peer, now);
        }
        break;
    case GOSSIP_NO_TASK:
        review(peer, run->coordinator, now);
        break;
    case GOSSIP_FAILED:
        fail_here(peer, &error, now);
        break;
    }
}

static void fail_for_unsent_message(struct peer *peer, double now)
{
    struct error error;
    error_format(&error, ERROR_MEMORY, "out of memory for a message");
    outcome_fail(&peer->outcome, &error, KEEP_BEST, now);
}

/* Any stage may end the fit, and so each asks again whether it is running. */
static void step(struct machine *machine, double now)
{
    struct peer *peer = (struct peer *)machine;
    if (now >= peer->heartbeat_at)
        heartbeat(peer, now);
    machine->wake_at = peer->heartbeat_at;
    if (is_running(peer))
        recover_lost_token(peer, now);
    if (is_running(peer) && peer->custody.held)
        pass_on(peer, now);
    if (is_running(peer) && peer->plan.current && !is_walk(peer))
        advance_gossip(peer, now);
    if (is_running(peer) && peer->links.out_of_memory)
        fail_for_unsent_message(peer, now);
    if (!is_running(peer) && outcome_spread(&peer->outcome, now, &machine->wake_at))
        machine_fail(machine, &peer->outcome.error);
    wake_by(peer, peer_status_publish(&peer->status, count_updates(peer), now));
}

/* The machine's other events. */

static void start(struct machine *machine, double now)
{
    struct peer *peer = (struct peer *)machine;
    peer->status.started_at = peer->generation.progress_at = now;
    peer->heartbeat_at = machine_may_lose_parties(machine) ? now + HEARTBEAT_SECONDS : INFINITY;
    links_start(&peer->links, now);
    if (peer->setup.index == 0)
        begin_generation(peer, 1, now);
}

static void link_changed(struct machine *machine, link_id link, enum link_state state,
                         const char *why, double now)
{
    struct peer *peer = (struct peer *)machine;
    struct neighbour *neighbour = links_find(&peer->links, link);
    struct error error;
    assert(neighbour != NULL);
    if (state == LINK_UP) {
        links_send_beat(&peer->links, neighbour, now);
    } else if (state == LINK_REFUSED) {
        error_format(&error, ERROR_NETWORK, "%s was refused by %s: %s", peer_own_name(&peer->setup),
                     neighbour->name, why);
        handle_refusal(peer, neighbour, &error, now);
    } else if (neighbour->session != 0 || neighbour->other_layout) {
        links_mark_lost(&peer->links, neighbour, why);
    } else if (now >= machine->next_warning_at) {
        log_warning(peer_report_log(&peer->setup), "waiting", "cannot reach %s: %s",
                    neighbour->name, why);
        machine->next_warning_at = now + REMINDER_SECONDS;
    }
}

static void interrupt(struct machine *machine, double now)
{
    struct peer *peer = (struct peer *)machine;
    (void)now;
    outcome_interrupt(&peer->outcome);
    machine_fail(machine, &peer->outcome.error);
}

/* Also for a peer that is only partly initialised, whose other modules are zeroed. */
static void destroy(struct machine *machine)
{
    struct peer *peer = (struct peer *)machine;
    outcome_release(&peer->outcome);
    peer_gossip_end(&peer->gossip);
    walk_end(&peer->walk);
    plan_release(&peer->plan);
    roll_call_release(&peer->roll_call);
    links_release(&peer->links);
    pool_release(&peer->pool);
}

static bool init_modules(struct peer *peer, struct error *error)
{
    const struct peer_setup *setup = &peer->setup;
    struct pool *pool = &peer->pool;
    struct links *links = &peer->links;
    struct plan *plan = &peer->plan;
    peer->generation = (struct generation){.id = CURVET__GENERATION__INIT};
    peer->walk = (struct walk){.setup = setup, .links = links, .plan = plan};
    peer->gossip = (struct peer_gossip){
        .setup = setup, .links = links, .plan = plan, .progress = &peer->progress};
    peer_progress_init(&peer->progress, setup);
    return links_init(links, setup, &peer->machine, &peer->generation, pool, error) &&
           custody_init(&peer->custody, setup, &peer->generation, pool, error) &&
           plan_init(plan, setup, &peer->progress, pool, error) &&
           outcome_init(&peer->outcome, setup, links, plan, pool, error) &&
           peer_status_init(&peer->status, links, plan, &peer->outcome, pool, error);
}

bool peer_create(const struct peer_setup *setup, struct machine **machine, struct error *error)
{
    static const struct machine_ops ops = {start, receive, step, link_changed, interrupt, destroy};
    assert(setup->topology != TOPOLOGY_STAR && setup->index < setup->graph->count);
    struct pool pool = {0};
    struct peer *peer = POOL_NEW(&pool, struct peer, 1);
    if (peer == NULL)
        return error_no_memory(error);
    *peer =
        (struct peer){.machine = {.ops = &ops, .log = setup->log}, .pool = pool, .setup = *setup};
    if (setup->resources.site == NULL)
        peer->setup.resources.site = peer_own_name(setup);
    peer->setup.resources.log = setup->local ? NULL : setup->log;
    *machine = &peer->machine;
    if (init_modules(peer, error))
        return true;
    machine_destroy(machine);
    return false;
}
