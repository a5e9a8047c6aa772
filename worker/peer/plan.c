#include "worker/peer/plan.h"

#include "common/base/text.h"
#include "common/method/capacity.h"
#include "common/net/wire_data.h"
#include "common/net/wire_progress.h"

#include <assert.h>
#include <math.h>
#include <string.h>

bool plan_init(struct plan *plan, const struct peer_setup *setup,
               const struct peer_progress *progress, struct pool *pool, struct error *error)
{
    *plan = (struct plan){
        .setup = setup,
        .progress = progress,
        .shared = POOL_NEW(pool, bool, peer_own_edges(setup)->neighbours.count),
    };
    checkpoint_init(&plan->best);
    return pool_check(pool, error);
}

void plan_release(struct plan *plan)
{
    checkpoint_release(&plan->best);
    pool_release(&plan->pool);
}

void plan_expire(struct plan *plan)
{
    plan->current = false;
    memset(plan->shared, 0, peer_own_edges(plan->setup)->neighbours.count * sizeof *plan->shared);
}

bool plan_check(const struct plan *plan, const Curvet__Plan *message, struct error *error)
{
    const struct peer_setup *setup = plan->setup;
    if (message->n_fingerprints != setup->graph->count || message->leader >= setup->graph->count ||
        message->leader == setup->index ||
        message->fingerprints[setup->index] != peer_own_summary(setup)->fingerprint)
        return error_protocol(error, "the plan is for other peers or other data");
    struct pool pool = {0};
    const struct schema *schema = schema_from_wire(message->schema, &pool);
    const bool ok = pool_check(&pool, error) &&
                    schema_validate(schema, loss_label_spec(fit_loss(setup->options)), error);
    pool_release(&pool);
    return ok;
}

/* Checks that the problem fits in memory, and makes room for its best point. */
static bool prepare_checkpoint(struct plan *plan, const Curvet__Plan *message,
                               const struct schema *schema, struct error *error)
{
    const struct problem problem = fit_problem(plan->setup->options, schema);
    const bool same_data =
        plan_exists(plan) && memcmp(plan->message->fingerprints, message->fingerprints,
                                    message->n_fingerprints * sizeof *message->fingerprints) == 0;
    if (!capacity_check_vectors(&problem, plan->setup->resources.memory, error))
        return false;
    return (same_data && problem.size == plan->best.size) ||
           checkpoint_reset(&plan->best, problem.size, error);
}

bool plan_adopt(struct plan *plan, const Curvet__Plan *message, double now, struct error *error)
{
    const struct peer_setup *setup = plan->setup;
    assert(!plan->current && message->n_fingerprints == setup->graph->count);
    struct pool pool = {0};
    const Curvet__Plan *copy = MESSAGE_CLONE(&pool, Curvet__Plan, message);
    const struct schema *schema = schema_from_wire(message->schema, &pool);
    if (!pool_check(&pool, error) || !prepare_checkpoint(plan, message, schema, error)) {
        pool_release(&pool);
        return false;
    }
    if (!plan_exists(plan))
        plan->first_agreed_at = now;
    pool_release(&plan->pool);
    plan->pool = pool;
    plan->message = copy;
    plan->schema = schema;
    plan->current = true;
    if (!setup->local)
        log_info(setup->log, "fit", "%zu peers agree on %s features; fitting %s by %s",
                 setup->graph->count, text_count(schema->features).text,
                 fit_loss(setup->options)->name, topology_name(setup->topology));
    return true;
}

void plan_mark_shared(struct plan *plan, const struct neighbour *neighbour)
{
    plan->shared[neighbour->slot] = true;
}

size_t plan_send_with(struct plan *plan, struct links *links, struct neighbour *to,
                      Curvet__PeerMessage *message)
{
    assert(plan->current);
    if (!plan->shared[to->slot])
        links_send(links, to, PEER_MESSAGE(PLAN, plan, (Curvet__Plan *)plan->message));
    plan_mark_shared(plan, to);
    return links_send(links, to, message);
}

static struct model model_at(const struct plan *plan, const Curvet__Checkpoint *point)
{
    const struct fit_options *options = plan->setup->options;
    const struct problem problem = fit_problem(options, plan->schema);
    const Curvet__Progress *progress = &plan->progress->latest;
    const bool known = point->n_theta > 0;
    return (struct model){
        .loss = problem.loss,
        .l2 = known ? point->l2 : options->l2.values[0],
        .l1 = options->l1.values[0],
        .schema = plan->schema,
        .intercept = problem.intercept,
        .balanced = options->class_weight == CLASS_WEIGHT_BALANCED,
        .outputs = problem.outputs,
        .theta = point->theta,
        .run = {.method = progress->method,
                .topology = topology_name(plan->setup->topology),
                .rows = point->rows,
                .updates = progress->updates,
                .messages = progress->messages,
                .bytes = progress->bytes,
                .objective = known && point->checked ? point->objective : NAN,
                .grad_norm = known && point->checked ? point->grad_norm : NAN,
                .passes = progress->passes,
                .check_passes = progress->check_passes,
                .seconds = progress->seconds},
    };
}

struct model plan_best_model(const struct plan *plan)
{
    assert(plan_exists(plan));
    return model_at(plan, &plan->best.message);
}

bool plan_create_coordinator(const struct plan *plan, const Curvet__Checkpoint *start,
                             double round_trip, double now, struct coordinator **coordinator,
                             struct error *error)
{
    const struct peer_setup *peer = plan->setup;
    struct coordinator_setup setup = {
        .options = peer->options,
        .schema = plan->schema,
        .topology = peer->topology,
        .sites = peer->graph->count,
        .init = peer->init,
        .memory = peer->resources.memory,
        .log = peer->log,
        .observer = peer->observer,
    };
    struct model resumed;
    struct progress counters;
    assert(plan->current && *coordinator == NULL);
    if (checkpoint_suits(&plan->best, start)) {
        resumed = model_at(plan, start);
        setup.init = &resumed;
        counters = progress_from_wire(start->progress);
        setup.resumed = &counters;
    }
    if (!coordinator_create(&setup, now, coordinator, error))
        return false;
    coordinator_set_round_trip(*coordinator, round_trip);
    return true;
}
