#include "tests/support/gossip_lockstep.h"

#include "common/linalg/vector.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

struct gossip_run *gossip_run_create(struct lockstep_setup setup, const char *graph)
{
    struct pool *pool = scratch_pool();
    struct gossip_run *run = POOL_NEW(pool, struct gossip_run, 1);
    setup.topology = TOPOLOGY_GOSSIP;
    run->fit = lockstep_create(setup);
    const size_t peers = run->fit->setup.shards;
    struct error error;
    double sigma;
    assert_ok(graph_build(graph, NULL, peers, 1, pool, &run->graph, &error), error);
    assert_ok(graph_sigma(&run->graph, &sigma, &error), error);
    run->near = POOL_NEW(pool, struct neighbourhood, peers);
    run->offers = POOL_NEW(pool, double *, peers);
    run->heard = POOL_NEW(pool, const double *, peers);
    for (size_t i = 0; i < peers; i++) {
        const struct graph_peer *peer = &run->graph.peers[i];
        run->near[i] = (struct neighbourhood){
            peers, peer->hears.count, peer->weights, peer->own_weight, run->graph.directed, sigma};
        run->offers[i] = POOL_NEW(pool, double, 2 * (setup.sample->features + 1));
    }
    return run;
}

static bool take_round(struct gossip_run *run)
{
    struct lockstep *fit = run->fit;
    for (size_t i = 0; i < run->graph.count; i++) {
        size_t length;
        const double *offer = executor_offer(fit->executors[i], &length);
        require(length <= 2 * (fit->setup.sample->features + 1) && vector_is_finite(length, offer),
                "peer %zu made a bad offer", i);
        vector_copy(length, offer, run->offers[i]);
    }
    if (run->observe != NULL)
        run->observe(run);
    run->rounds++;
    for (size_t i = 0; i < run->graph.count; i++) {
        const struct graph_list *hears = &run->graph.peers[i].hears;
        for (size_t k = 0; k < hears->count; k++)
            run->heard[k] = run->offers[hears->peers[k]];
        if (!executor_mix(fit->executors[i], run->heard, &fit->refusal))
            return false;
    }
    return true;
}

static bool gather_replies(struct gossip_run *run, const struct task *task)
{
    struct lockstep *fit = run->fit;
    const bool update = request_is_update(task->request.kind);
    const size_t rounds =
        task->request.kind == REQUEST_GOSSIP_ROUNDS ? task->request.gossip_rounds.rounds : 0;
    for (size_t i = 0; i < run->graph.count; i++) {
        if (!(update ? executor_begin(fit->executors[i], task, &run->near[i], &fit->refusal)
                     : executor_run(fit->executors[i], task, &fit->replies[i], &fit->refusal)))
            return false;
    }
    for (size_t round = 0; round < rounds; round++) {
        if (!take_round(run))
            return false;
    }
    for (size_t i = 0; update && i < run->graph.count; i++)
        fit->replies[i] = executor_end(fit->executors[i]);
    return true;
}

bool gossip_run_task(struct gossip_run *run)
{
    struct lockstep *fit = run->fit;
    const struct task *task = coordinator_task(fit->coordinator, 0, fit->now += 1e-6);
    require(task != NULL || coordinator_outcome(fit->coordinator) != OUTCOME_RUNNING,
            "the fit is running, but has no task");
    if (task == NULL || !gather_replies(run, task))
        return false;
    struct answer_sum sum = {0};
    struct error error;
    answer_sum_reset(&sum);
    for (size_t i = 0; i < run->graph.count; i++)
        assert_ok(answer_sum_add(&sum, &fit->replies[i]->answer, &task->request,
                                 coordinator_shape(fit->coordinator), &error),
                  error);
    const struct reply total = {task->sequence, sum.total};
    assert_ok(coordinator_reply(fit->coordinator, 0, &total, fit->now, &error), error);
    answer_sum_release(&sum);
    return true;
}

enum outcome gossip_run_finish(struct gossip_run *run)
{
    for (size_t tasks = 0; gossip_run_task(run); tasks++)
        require(tasks < 1000000, "no end after %zu tasks", tasks);
    return coordinator_outcome(run->fit->coordinator);
}

struct model gossip_run_converge(struct gossip_run *run, double tolerance)
{
    const struct lockstep *fit = run->fit;
    require(gossip_run_finish(run) == OUTCOME_CONVERGED, "%s on %zu peers, %s: %s%s",
            fit->setup.sample->loss, run->graph.count, fit->setup.options,
            coordinator_error(fit->coordinator)->message, fit->refusal.message);
    const struct model model = coordinator_model(fit->coordinator);
    assert_at_most(sample_judge(fit->setup.sample, &model).grad_norm, tolerance * 1.001);
    return model;
}
