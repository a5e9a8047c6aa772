/* Agreeing on columns, labels and where to start, with no server to do it. */
#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/design/schema.h"
#include "common/method/method.h"
#include "worker/peer/peering.h"

#include <math.h>
#include <string.h>

struct model checkpoint_model(const struct peer *peer, const Curvet__Checkpoint *checkpoint,
                              struct pool *pool)
{
    const struct fit_options *options = peer->setup.options;
    const struct problem problem = fit_problem(peer->setup.options, peer->schema);
    const bool known = checkpoint->n_theta == problem.size;
    return (struct model){
        .loss = problem.loss,
        .l2 = known ? checkpoint->l2 : options->l2.values[0],
        .l1 = options->l1.values[0],
        .schema = peer->schema,
        .intercept = problem.intercept,
        .balanced = options->class_weight == CLASS_WEIGHT_BALANCED,
        .outputs = problem.outputs,
        .theta = known ? checkpoint->theta : POOL_NEW(pool, double, problem.size),
        .run = {.method = peer->progress.method,
                .topology = topology_name(peer->setup.topology),
                .rows = checkpoint->rows,
                .updates = peer->progress.updates,
                .messages = peer->progress.messages,
                .bytes = peer->progress.bytes,
                .objective = known && checkpoint->checked ? checkpoint->objective : NAN,
                .grad_norm = known && checkpoint->checked ? checkpoint->grad_norm : NAN,
                .passes = peer->progress.passes,
                .check_passes = peer->progress.check_passes,
                .seconds = peer->progress.seconds},
    };
}

bool plan_create_coordinator(struct peer *peer, const Curvet__Checkpoint *from, double now,
                             struct error *error)
{
    struct coordinator_setup setup = {
        .options = peer->setup.options,
        .schema = peer->schema,
        .topology = peer->setup.topology,
        .sites = peer->count,
        .init = peer->setup.init,
        .memory = peer->setup.resources.memory,
        .log = peer->setup.log,
        .watch = peer->setup.watch,
    };
    struct model best;
    if (from != NULL && from->progress != NULL &&
        from->n_theta == fit_problem(peer->setup.options, peer->schema).size) {
        best = checkpoint_model(peer, from, NULL);
        setup.init = &best;
        setup.resumed = from->progress;
    }
    if (!coordinator_create(&setup, now, &peer->coordinator, error))
        return false;
    coordinator_set_round_trip(peer->coordinator, peer->round_trip);
    return true;
}

/* Keeps the best point if the new plan is for the same data. */
static bool adopt_plan(struct peer *peer, const Curvet__Plan *plan, double now, struct error *error)
{
    const bool same = peer->plan != NULL && memcmp(peer->plan->fingerprints, plan->fingerprints,
                                                   peer->count * sizeof(uint64_t)) == 0;
    const Curvet__Checkpoint old = peer->best;
    const struct fit_options *options = peer->setup.options;
    struct pool pool = {0};
    const Curvet__Plan *copy = MESSAGE_CLONE(&pool, Curvet__Plan, plan);
    const struct schema *schema = schema_from_wire(plan->schema, &pool);
    const struct problem problem =
        schema != NULL ? fit_problem(options, schema) : (struct problem){0};
    const bool fits = pool_check(&pool, error) &&
                      method_check_size(&problem, peer->setup.resources.memory, error);
    double *theta = fits ? POOL_NEW(&pool, double, problem.size) : NULL;
    if (!fits || !pool_check(&pool, error)) {
        pool_release(&pool);
        return false;
    }
    if (peer->plan == NULL)
        peer->planned_at = now;
    peer->plan = copy;
    peer->schema = schema;
    peer->best.theta = theta;
    peer->best.n_theta = 0;
    if (same)
        peer_take_checkpoint(peer, &old);
    pool_release(&peer->plan_pool);
    peer->plan_pool = pool;
    peer->planned = true;
    if (!peer->setup.local)
        log_info(peer->log, "fit", "%zu peers agree on %s features; fitting %s by %s", peer->count,
                 text_count(plan->schema->features).text, fit_loss(options)->name,
                 topology_name(peer->setup.topology));
    return site_fit_begin(&peer->part, &peer->setup.resources, options, peer->schema,
                          peer->setup.index, error) &&
           (peer->setup.topology != TOPOLOGY_GOSSIP || relay_begin(peer, error));
}

bool plan_receive(struct peer *peer, const Curvet__Plan *plan, double now)
{
    struct error error;
    struct pool pool = {0};
    const bool sound =
        schema_check(schema_from_wire(plan->schema, &pool), fit_loss(peer->setup.options), &error);
    pool_release(&pool);
    if (!sound || plan->n_fingerprints != peer->count || plan->leader >= peer->count ||
        plan->leader == peer->setup.index ||
        plan->fingerprints[peer->setup.index] !=
            shard_summary(peer->setup.resources.shard)->fingerprint)
        return false;
    if (!adopt_plan(peer, plan, now, &error)) {
        error_prefix(&error, "peer %s", peer->setup.names[peer->setup.index]);
        outcome_fail(peer, &error, false, now);
    }
    return true;
}

static bool make_plan(struct peer *peer, const Curvet__RollCall *roll, double now,
                      struct error *error)
{
    const struct fit_options *options = peer->setup.options;
    const struct schema_rules rules = {fit_loss(options), !options->no_intercept,
                                       fit_is_unpenalised(options)};
    struct schema_site *sites = POOL_NEW(&peer->roll_pool, struct schema_site, peer->count);
    Curvet__Plan plan = CURVET__PLAN__INIT;
    const struct schema *schema;
    size_t rows = 0;
    plan.fingerprints = POOL_NEW(&peer->roll_pool, uint64_t, plan.n_fingerprints = peer->count);
    plan.leader = (uint32_t)peer->setup.index;
    if (!pool_check(&peer->roll_pool, error))
        return false;
    for (size_t i = 0; i < peer->count; i++) {
        const size_t index = roll->peers[i];
        sites[index] = (struct schema_site){
            peer->setup.names[index], summary_from_wire(roll->summaries[i], &peer->roll_pool)};
        plan.fingerprints[index] = roll->summaries[i]->fingerprint;
        rows += roll->summaries[i]->rows;
        if (!pool_check(&peer->roll_pool, error) ||
            !schema_check_summary(sites[index].summary, error))
            return error_wrap(error, "peer %s", sites[index].name);
        if (roll->n_fingerprints == peer->count &&
            roll->fingerprints[index] != plan.fingerprints[index])
            return error_runtime(error,
                                 "peer %s came back with changed data in mid-fit; start all peers "
                                 "again to use the new data",
                                 sites[index].name);
    }
    if (!schema_merge(sites, peer->count, &rules, peer->setup.log, &peer->roll_pool, &schema,
                      error))
        return false;
    plan.schema = schema_to_wire(schema, &peer->roll_pool);
    if (!pool_check(&peer->roll_pool, error) || !adopt_plan(peer, &plan, now, error) ||
        !plan_create_coordinator(peer, roll->checkpoint, now, error))
        return false;
    const struct model model = coordinator_model(peer->coordinator);
    report_start(peer->setup.log, &model, peer->count, rows);
    return true;
}

static void complete(struct peer *peer, double now)
{
    struct error error;
    const bool made = make_plan(peer, peer->roll, now, &error);
    peer->roll = NULL;
    pool_release(&peer->roll_pool);
    if (!made) {
        outcome_fail(peer, &error, !peer->planned && error.kind == ERROR_RUNTIME, now);
    } else if (peer->setup.topology == TOPOLOGY_WALK) {
        walk_visit(peer, now);
    } else {
        /* The hop after the last tells whoever passed the roll call here that it was not lost. */
        peer->custody.held = false;
        peer_note_progress(peer, peer->hop + 1, 0, now);
    }
}

/* Adds this peer if it is not on the roll, and what it knows from earlier generations. */
static void sign(struct peer *peer, const Curvet__RollCall *given, double now)
{
    struct pool *pool = &peer->roll_pool;
    Curvet__RollCall roll = *given;
    struct error error;
    if (peer->plan != NULL && roll.n_fingerprints == 0) {
        roll.fingerprints = peer->plan->fingerprints;
        roll.n_fingerprints = peer->count;
    }
    if (peer->best.n_theta > 0 && (roll.checkpoint == NULL || roll.checkpoint->progress == NULL ||
                                   peer->best_progress.passes > roll.checkpoint->progress->passes))
        roll.checkpoint = &peer->best;
    pool_release(pool);
    Curvet__RollCall *held = peer->roll = MESSAGE_CLONE(pool, Curvet__RollCall, &roll);
    uint32_t *peers = POOL_NEW(pool, uint32_t, roll.n_peers + 1);
    Curvet__Summary **summaries = POOL_NEW(pool, Curvet__Summary *, roll.n_peers + 1);
    Curvet__Summary *own = summary_to_wire(shard_summary(peer->setup.resources.shard), pool);
    if (!pool_check(pool, &error)) {
        outcome_fail(peer, &error, true, now);
        return;
    }
    bool present = false;
    for (size_t i = 0; i < roll.n_peers; i++) {
        present |= (peers[i] = held->peers[i]) == peer->setup.index;
        summaries[i] = held->summaries[i];
    }
    peers[roll.n_peers] = (uint32_t)peer->setup.index;
    summaries[roll.n_peers] = own;
    held->peers = peers;
    held->summaries = summaries;
    held->n_peers = held->n_summaries = roll.n_peers + (present ? 0 : 1);
    walk_visited(peer, !present, now);
    if (held->n_peers == peer->count)
        complete(peer, now);
}

void roll_call_begin(struct peer *peer, double now)
{
    Curvet__Trail *trail = &peer->custody.trail;
    trail->hop = 1;
    trail->idle = 0;
    memset(trail->visits, 0, peer->count * sizeof *trail->visits);
    sign(peer, &(Curvet__RollCall)CURVET__ROLL_CALL__INIT, now);
}

bool roll_call_receive(struct peer *peer, const Curvet__RollCall *roll, double now)
{
    bool listed[LIMIT_WORKERS] = {false};
    if (roll->n_peers != roll->n_summaries)
        return false;
    for (size_t i = 0; i < roll->n_peers; i++) {
        if (roll->peers[i] >= peer->count || listed[roll->peers[i]])
            return false;
        listed[roll->peers[i]] = true;
    }
    if (!walk_take_trail(peer, roll->trail, now))
        return false;
    sign(peer, roll, now);
    return true;
}
