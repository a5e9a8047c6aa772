#include "tests/support/lockstep.h"

#include "tests/support/scratch.h"
#include "tests/support/test.h"

#define MEMORY ((size_t)4 << 30)

static struct lockstep *runs[4096];
static size_t run_count;

static void destroy_runs(void)
{
    for (size_t i = 0; i < run_count; i++) {
        coordinator_destroy(&runs[i]->coordinator);
        coordinator_destroy(&runs[i]->spare);
        for (size_t shard = 0; shard < runs[i]->setup.shards; shard++)
            executor_destroy(&runs[i]->executors[shard]);
    }
}

struct fit_options parse_fit_options(const char *loss, const char *words, enum topology topology)
{
    Curvet__Setting storage[32];
    Curvet__Setting *settings[32];
    size_t count = 0;
    char *rest = format("loss=%s %s", loss, words != NULL ? words : "");
    for (char *word; (word = strsep(&rest, " ")) != NULL && count < COUNT(storage);) {
        settings[count] = &storage[count];
        storage[count].name = strsep(&word, "=");
        storage[count].value = word != NULL ? word : "true";
        count += storage[count].name[0] != '\0';
    }
    struct fit_options options;
    struct error error;
    assert_ok(fit_options_import(settings, count, topology, &options, &error), error);
    return options;
}

static size_t boundary(const struct lockstep_setup *setup, size_t shard)
{
    const size_t n = setup->shards;
    return setup->sample->rows * (setup->unequal ? shard * (shard + 1) : shard * (n + 1)) /
           (n * (n + 1));
}

static void create_executor(struct lockstep *run, size_t shard)
{
    const struct lockstep_setup *setup = &run->setup;
    const struct executor_setup site = {
        .options = &run->options,
        .schema = run->schema,
        .data = (setup->sparse ? sample_sparse : sample_dense)(
            setup->sample, boundary(setup, shard), boundary(setup, shard + 1)),
        .team = setup->team,
        .index = shard,
        .min_rows = setup->min_rows,
        .memory = MEMORY,
    };
    struct error error;
    assert_ok(executor_create(&site, &run->executors[shard], &error), error);
}

struct lockstep *lockstep_create(struct lockstep_setup setup)
{
    struct lockstep *run = POOL_NEW(scratch_pool(), struct lockstep, 1);
    setup.shards += setup.shards == 0;
    *run = (struct lockstep){
        .setup = setup,
        .options = parse_fit_options(setup.sample->loss, setup.options, setup.topology),
        .schema = sample_schema(setup.sample),
        .executors = POOL_NEW(scratch_pool(), struct executor *, setup.shards),
        .replies = POOL_NEW(scratch_pool(), const struct reply *, setup.shards),
    };
    require(run_count < COUNT(runs), "more than %zu runs", COUNT(runs));
    if (run_count == 0)
        atexit(destroy_runs);
    runs[run_count++] = run;
    const struct coordinator_setup fit = {
        .options = &run->options,
        .schema = run->schema,
        .topology = setup.topology,
        .sites = setup.shards,
        .init = setup.init,
        .memory = MEMORY,
        .log = setup.log,
        .observer = setup.observer,
    };
    struct error error;
    assert_ok(coordinator_create(&fit, 0, &run->coordinator, &error), error);
    if (setup.topology == TOPOLOGY_WALK)
        assert_ok(coordinator_create(&fit, 0, &run->spare, &error), error);
    for (size_t shard = 0; shard < setup.shards; shard++)
        create_executor(run, shard);
    return run;
}

static void deliver(struct lockstep *run, size_t shard)
{
    struct error error;
    if (run->replies[shard] != NULL)
        assert_ok(coordinator_reply(run->coordinator, shard, run->replies[shard], run->now, &error),
                  error);
    run->replies[shard] = NULL;
}

void lockstep_turn(struct lockstep *run, size_t shard)
{
    struct error error;
    run->now += 1e-6;
    deliver(run, shard);
    const struct task *task = coordinator_task(run->coordinator, shard, run->now);
    if (task != NULL &&
        !executor_run(run->executors[shard], task, &run->replies[shard], &run->refusal))
        return;
    if (run->spare == NULL)
        return;
    deliver(run, shard);
    struct coordinator *holder = run->coordinator;
    const struct snapshot *token = coordinator_save(holder);
    require(token != NULL, "the state of shard %zu was not saved", shard);
    assert_ok(coordinator_load(run->spare, token, run->now, &error), error);
    run->coordinator = run->spare;
    run->spare = holder;
}

void lockstep_crash(struct lockstep *run, size_t shard)
{
    run->replies[shard] = NULL;
    executor_destroy(&run->executors[shard]);
    create_executor(run, shard);
    coordinator_restart(run->coordinator, run->now);
}

enum outcome lockstep_finish(struct lockstep *run)
{
    for (size_t turn = 0; coordinator_outcome(run->coordinator) == OUTCOME_RUNNING &&
                          run->refusal.kind == ERROR_NONE;
         turn++) {
        require(turn < 50000000, "no end after %zu turns", turn);
        lockstep_turn(run, turn % run->setup.shards);
    }
    return coordinator_outcome(run->coordinator);
}

struct model lockstep_fit(struct lockstep_setup setup, double tolerance)
{
    struct lockstep *run = lockstep_create(setup);
    require(lockstep_finish(run) == OUTCOME_CONVERGED, "%s %s: %s%s", setup.sample->loss,
            setup.options != NULL ? setup.options : "",
            coordinator_error(run->coordinator)->message, run->refusal.message);
    const struct model model = coordinator_model(run->coordinator);
    assert_at_most(sample_judge(setup.sample, &model).grad_norm, tolerance * 1.001);
    return model;
}
