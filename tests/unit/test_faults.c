/* Whole clusters in virtual time, through drops, repeats, delays, partitions and crashes. Each seed
 * is one schedule, and each must end at the optimum, with the results of a run without faults.
 * FAULT_SEED=N replays one, with its log; FAULT_SCHEDULES=N runs more of each kind. */
#include "common/method/method_table.h"
#include "common/net/wire_options.h"
#include "server/server.h"
#include "tests/support/fault_plan.h"
#include "tests/support/lockstep.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"
#include "tests/support/trial.h"
#include "worker/peer/peer.h"
#include "worker/worker.h"

enum {
    METHOD_SCHEDULES = 510,
    OPTION_SCHEDULES = 240,
    FIRST_OPTION_SEED = 3000000, /* seeds from here on vary a fit's options, not just its method */
    FORMULA_SCHEDULES = 150,
    FIRST_FORMULA_SEED = 6000000, /* and from here on, fit a formula to sites without roles */
    WIDE_SCHEDULES = 60,
    FIRST_WIDE_SEED = 9000000, /* and from here on, a lasso to more columns than rows, in a star */
    FACTOR_SCHEDULES = 60,
    FIRST_FACTOR_SEED = 12000000, /* and from here on, the formula by newton-schur, in a star */
    CLASSES = 3,
    PENALTIES = 2, /* in each list for cross-validation */
    MOST_NODES = 7,
    ROWS = 360,
    FEATURES = 3,
    WIDE_ROWS = 60,
    WIDE_FEATURES = 210,
};

/* Both runs of a schedule end within 1e-7 of a zero gradient, where the curvature is about 0.1. */
#define RESULT_TOLERANCE 1e-5

struct node {
    struct host host;
    struct pool pool, state_pool;
    const char *model;
    const Curvet__SavedState *saved;
    struct shard *shard;
    const char *site; /* NULL for its name */
    struct log log;
};

struct schedule {
    struct fault_plan faults;
    struct random random;
    struct pool pool;
    enum topology topology;
    const struct sample *sample;
    struct fit_options options;
    Curvet__Job job;
    struct graph graph;
    struct peer_setup peer;
    struct simulator_costs costs;
    size_t count;
    struct node nodes[MOST_NODES];
    bool logged;
    double optimum;          /* NaN if only the run without faults tells it */
    struct model fault_free; /* its theta is NULL until that run has ended */
    char description[200];
};

static const char *const names[MOST_NODES] = {"a", "b", "c", "d", "e", "f", "g"};
static const char *const losses[] = {"logistic", "squared", "poisson", "multinomial"};
static struct sample samples[COUNT(losses)];
static struct sample wide_samples[COUNT(losses)];
static const char *wide_paths[COUNT(losses)];
static struct sample trial;
static const char *paths[COUNT(losses)];
static double optima[COUNT(losses)]; /* with l2 = 0.1 alone */

static double uniform(struct schedule *schedule, double low, double high)
{
    return low + (high - low) * random_uniform(&schedule->random);
}

#define PICK(schedule, array) (array)[random_below(&(schedule)->random, COUNT(array))]

static bool keep_model(struct host *host, const char *text, struct error *error)
{
    struct node *node = (struct node *)host;
    node->model = pool_text(&node->pool, text);
    return pool_check(&node->pool, error);
}

static bool keep_state(struct host *host, const Curvet__SavedState *saved, struct error *error)
{
    struct node *node = (struct node *)host;
    pool_release(&node->state_pool);
    node->saved = MESSAGE_CLONE(&node->state_pool, Curvet__SavedState, saved);
    return pool_check(&node->state_pool, error);
}

static struct machine *create_machine(struct schedule *schedule, size_t index)
{
    struct node *node = &schedule->nodes[index];
    const struct log *log = schedule->logged ? &node->log : NULL;
    const struct site_resources resources = {node->shard, .memory = 1 << 30, .site = node->site};
    const uint64_t session = random_bits(&schedule->random) | 1;
    struct machine *machine = NULL;
    struct error error;
    if (schedule->topology != TOPOLOGY_STAR) {
        struct peer_setup setup = schedule->peer;
        setup.index = index;
        setup.resources = resources;
        setup.session = session;
        setup.host = &node->host;
        setup.log = log;
        assert_ok(peer_create(&setup, &machine, &error), error);
    } else if (index > 0) {
        machine = worker_create(
            &(struct worker_setup){names[index], "the server", resources, session, NAN, log});
    } else {
        const struct server_setup setup = {schedule->count - 1,
                                           300,
                                           &schedule->job,
                                           .once = true,
                                           .saved = node->saved,
                                           .session = session,
                                           .memory = 1 << 30,
                                           .host = &node->host,
                                           .log = log};
        assert_ok(server_create(&setup, &machine, &error), error);
    }
    return machine;
}

/* What a schedule fits, and how. */
struct fit_plan {
    size_t sample;
    const char *method, *options;
};

/* Every method, with a ridge penalty and one score a row. */
static struct fit_plan plan_method(struct schedule *schedule)
{
    static const char *const methods[3][6] = {
        {"newton blocks=4", "newton", "newton-cg", "sucag", "aciag", "adsaga"},
        {"newton blocks=4", "newton", "newton-cg", "sucag", "ciag", "aciag"},
        {"st-sopro", "st-sopro", "st-sopro", "st-sopro", "gt-saga", "gt-svrg"},
    };
    const size_t which = random_below(&schedule->random, COUNT(losses) - 1);
    schedule->optimum = optima[which];
    return (struct fit_plan){which, PICK(schedule, methods[schedule->topology]), "l2=0.1"};
}

/* The steps before and after the solve, the lasso and the multinomial loss, where each exists. */
static struct fit_plan plan_options(struct schedule *schedule)
{
    static const char *const methods[] = {"newton", "newton blocks=4", "newton-cg"};
    static const char *const in_walk[] = {"l2=0.1", "l2=0.1 std-errors", "l2=0.1 l1=0.05"};
    static const char *const in_star[] = {
        "l2=0.1",        "l2=0.1 std-errors",       "l2=0.1 l1=0.05",
        "cv=3 l2=1,0.1", "cv=2 l2=0.1 l1=0.2,0.05", "cv=2 l2=1,0.1 std-errors"};
    schedule->optimum = NAN;
    if (schedule->topology == TOPOLOGY_GOSSIP)
        return (struct fit_plan){random_below(&schedule->random, COUNT(losses) - 1), "st-sopro",
                                 "l2=0.1 std-errors"};
    const size_t which = random_below(&schedule->random, COUNT(losses));
    const char *method = PICK(schedule, methods);
    return (struct fit_plan){which, method,
                             schedule->topology == TOPOLOGY_STAR ? PICK(schedule, in_star)
                                                                 : PICK(schedule, in_walk)};
}

static struct fit_plan plan_wide(struct schedule *schedule)
{
    static const char *const options[] = {"l2=0 l1=0.05", "l2=0.1 l1=0.02", "cv=2 l2=0 l1=0.1,0.05",
                                          "cv=2 l2=0.01 l1=auto"};
    const size_t which = random_below(&schedule->random, COUNT(losses));
    schedule->optimum = NAN;
    return (struct fit_plan){which, "working-set", PICK(schedule, options)};
}

static struct fit_plan plan_factor(struct schedule *schedule)
{
    static const char *const options[] = {"l2=0.1", "l2=0.1 std-errors", "cv=2 l2=0.3,0.1"};
    return (struct fit_plan){0, "newton-schur", PICK(schedule, options)};
}

static void ask_formula(struct schedule *schedule)
{
    struct error error;
    schedule->sample = &trial;
    schedule->optimum = NAN;
    assert_ok(fit_option_set(&schedule->options, "loss", trial.loss, &error) &&
                  fit_option_set(&schedule->options, "formula", TRIAL_FORMULA, &error) &&
                  fit_option_set(&schedule->options, "where", TRIAL_WHERE, &error) &&
                  fit_options_complete(&schedule->options, &error),
              error);
}

static void load_trial(struct schedule *schedule)
{
    struct node *sites = schedule->nodes + (schedule->topology == TOPOLOGY_STAR);
    struct error error;
    for (size_t i = 0; i < TRIAL_SITES; i++) {
        sites[i].site = format("site%zu", i);
        const char *path = scratch_path(format("site%zu.csv", i));
        shard_destroy(&sites[i].shard);
        assert_ok(shard_load(&(struct shard_source){&path, .path_count = 1, .all_columns = true},
                             NULL, NULL, &sites[i].shard, &error),
                  error);
    }
}

static void plan_cluster(struct schedule *schedule, size_t seed)
{
    static const char *const graphs[] = {"ring", "complete", "erdos-renyi", "exponential",
                                         "directed-ring"};
    /* A star can take the most options, so it gets the most of those schedules. */
    static const enum topology for_options[] = {TOPOLOGY_STAR, TOPOLOGY_WALK, TOPOLOGY_STAR,
                                                TOPOLOGY_WALK, TOPOLOGY_STAR, TOPOLOGY_GOSSIP};
    struct error error;
    const bool vary_options = seed >= FIRST_OPTION_SEED;
    const bool factor = seed >= FIRST_FACTOR_SEED, wide = seed >= FIRST_WIDE_SEED && !factor;
    schedule->topology = wide || factor ? TOPOLOGY_STAR
                         : vary_options ? for_options[seed % COUNT(for_options)]
                                        : (enum topology)(seed % 3);
    const bool star = schedule->topology == TOPOLOGY_STAR;
    const struct fit_plan plan = factor         ? plan_factor(schedule)
                                 : wide         ? plan_wide(schedule)
                                 : vary_options ? plan_options(schedule)
                                                : plan_method(schedule);
    const size_t which = plan.sample;
    const char *method = plan.method;
    const char *graph =
        graphs[random_below(&schedule->random, strcmp(method, "st-sopro") == 0 ? 3 : 5)];
    const bool has_formula = seed >= FIRST_FORMULA_SEED && !wide;
    const size_t sites = has_formula ? TRIAL_SITES : 2 + random_below(&schedule->random, 4);
    schedule->sample = wide ? &wide_samples[which] : &samples[which];
    schedule->count = sites + star;
    schedule->options = parse_fit_options(samples[which].loss,
                                          format("%s tol=1e-7 method=%s", plan.options, method),
                                          schedule->topology);
    if (has_formula)
        ask_formula(schedule);
    schedule->costs = (struct simulator_costs){WORK_EXPONENTIAL, pow(10, uniform(schedule, -4, -2)),
                                               3, .latency = pow(10, uniform(schedule, -2, -0.7))};
    snprintf(schedule->description, sizeof schedule->description,
             "FAULT_SEED=%zu (%s, %s %s, %s, %zu sites, %s)", seed,
             topology_name(schedule->topology), method, plan.options, schedule->sample->loss, sites,
             star ? "a server" : graph);

    curvet__job__init(&schedule->job);
    assert_ok(fit_options_export(&schedule->options, &schedule->pool, &schedule->job.settings,
                                 &schedule->job.n_settings, &error),
              error);
    assert_ok(graph_build(graph, names, sites, seed, &schedule->pool, &schedule->graph, &error),
              error);
    schedule->peer = (struct peer_setup){.names = names,
                                         .graph = &schedule->graph,
                                         .graph_name = graph,
                                         .topology = schedule->topology,
                                         .rule = schedule->topology == TOPOLOGY_WALK &&
                                                         seed % 12 == (vary_options ? 1 : 4)
                                                     ? WALK_UNIFORM
                                                     : WALK_LEAST_RECENT,
                                         .options = &schedule->options,
                                         .timeout = 300};
    assert_ok(graph_sigma(&schedule->graph, &schedule->peer.sigma, &error), error);

    struct shard *whole;
    struct shard *parts[MOST_NODES];
    assert_ok(shard_load(&(struct shard_source){wide ? &wide_paths[which] : &paths[which],
                                                .path_count = 1},
                         NULL, NULL, &whole, &error),
              error);
    assert_ok(shard_split(&whole, sites, parts, &error), error);
    for (size_t i = 0; i < schedule->count; i++)
        schedule->nodes[i] = (struct node){.host = {keep_model, .save_state = keep_state},
                                           .shard = star && i == 0 ? NULL : parts[i - star],
                                           .log = {stderr, LOG_INFO, .source = names[i]}};
    if (has_formula)
        load_trial(schedule);
}

static void expect_same(const struct schedule *schedule, const char *what, double got,
                        double expected)
{
    require(fabs(got - expected) <= RESULT_TOLERANCE * fmax(fabs(expected), 1),
            "%s: %s is %.17g, but %.17g without faults", schedule->description, what, got,
            expected);
}

static void compare_with_fault_free(const struct schedule *schedule, const struct model *model)
{
    const struct model *expected = &schedule->fault_free;
    const struct model_inference *inference = &model->inference;
    expect_same(schedule, "l2", model->l2, expected->l2);
    expect_same(schedule, "l1", model->l1, expected->l1);
    for (size_t i = 0; i < (schedule->sample->features + 1) * model->outputs; i++) {
        expect_same(schedule, "a coefficient", model->theta[i], expected->theta[i]);
        if (schedule->options.std_errors)
            expect_same(schedule, "a standard error's ratio",
                        inference->std_errors[i] / expected->inference.std_errors[i], 1);
    }
    if (schedule->options.std_errors) {
        expect_same(schedule, "the deviance", inference->deviance, expected->inference.deviance);
        expect_same(schedule, "the AIC", inference->aic, expected->inference.aic);
    }
    for (size_t i = 0; i < model->cv.count; i++) {
        const struct model_cv_point *got = &model->cv.points[i];
        expect_same(schedule, "a held-out loss", got->loss, expected->cv.points[i].loss);
        expect_same(schedule, "a held-out loss's standard error", got->std_error,
                    expected->cv.points[i].std_error);
    }
}

static size_t expected_penalties(const struct schedule *schedule, const struct model *model)
{
    if (schedule->options.l1.automatic)
        return schedule->fault_free.theta != NULL ? schedule->fault_free.cv.count : model->cv.count;
    return model->cv.folds > 0 ? PENALTIES : 0;
}

/* The first model that it is given is from the run without faults. */
static void judge_model(struct schedule *schedule, const char *name, const struct model *model)
{
    require(model->run.converged, "%s: %s stopped: %s", schedule->description, name,
            model->run.stopped);
    require((model->inference.std_errors != NULL) == schedule->options.std_errors &&
                model->cv.folds == schedule->options.cv &&
                model->cv.count == expected_penalties(schedule, model),
            "%s: %s lacks a result", schedule->description, name);
    if (schedule->options.method > 0 &&
        method_at((size_t)schedule->options.method - 1) == method_find("newton-schur"))
        assert_string_equal(model->run.method, "newton-schur");
    const struct optimality truth = sample_judge(schedule->sample, model);
    if (schedule->fault_free.theta == NULL)
        schedule->fault_free = *model;
    if (isnan(schedule->optimum))
        schedule->optimum = truth.objective;
    require(truth.grad_norm <= 1.001e-7 && fabs(truth.objective - schedule->optimum) <= 1e-12,
            "%s: %s has the objective %.17g and the gradient %g", schedule->description, name,
            truth.objective, truth.grad_norm);
    compare_with_fault_free(schedule, model);
}

/* Runs until all that write a model have finished, and returns the time then. */
static double run_schedule(struct schedule *schedule)
{
    struct simulator *simulator =
        simulator_create(schedule->count, &schedule->costs, 1, &schedule->faults.model);
    const size_t writers = schedule->topology == TOPOLOGY_STAR ? 1 : schedule->count;
    for (size_t i = 0; i < schedule->count; i++) {
        schedule->nodes[i].model = NULL;
        schedule->nodes[i].saved = NULL;
        simulator_place(simulator, i, create_machine(schedule, i));
    }
    for (size_t finished = 0; finished < writers;) {
        simulator_advance(simulator, simulator_now(simulator) + 0.1);
        require(simulator_now(simulator) < 20000, "%s never ended", schedule->description);
        for (size_t node; fault_plan_advance(&schedule->faults, simulator, &node);)
            simulator_place(simulator, node, create_machine(schedule, node));
        finished = 0;
        for (size_t i = 0; i < writers; i++)
            finished += simulator_machine(simulator, i) != NULL &&
                        simulator_machine(simulator, i)->finished;
    }
    for (size_t i = 0; i < writers; i++) {
        struct node *node = &schedule->nodes[i];
        struct model model;
        struct error error;
        require(node->model != NULL, "%s: %s wrote no model: %s", schedule->description, names[i],
                simulator_machine(simulator, i)->error.message);
        assert_ok(model_from_text(node->model, strlen(node->model), &node->pool, &model, &error),
                  error);
        judge_model(schedule, names[i], &model);
    }
    const double ended = simulator_now(simulator);
    simulator_destroy(&simulator);
    return ended;
}

static int make_samples(void **state)
{
    (void)state;
    trial = trial_write();
    for (size_t i = 0; i < COUNT(losses); i++) {
        const size_t classes = strcmp(losses[i], "multinomial") == 0 ? CLASSES : 0;
        samples[i] = sample_make(
            (struct sample_recipe){losses[i], ROWS, FEATURES, classes, .sorted = true, .seed = i});
        paths[i] = sample_write(&samples[i], 0, ROWS, losses[i]);
        wide_samples[i] = sample_make(
            (struct sample_recipe){losses[i], WIDE_ROWS, WIDE_FEATURES, classes, .seed = i});
        wide_paths[i] = sample_write(&wide_samples[i], 0, WIDE_ROWS, format("wide-%s", losses[i]));
        optima[i] =
            lockstep_fit((struct lockstep_setup){&samples[i], .options = "l2=0.1 tol=1e-12"}, 1e-12)
                .run.objective;
    }
    return 0;
}

static void play_schedules(size_t first, size_t count)
{
    const char *replay = getenv("FAULT_SEED");
    const char *more = getenv("FAULT_SCHEDULES");
    if (replay != NULL) {
        const size_t seed = strtoul(replay, NULL, 10);
        if ((seed >= FIRST_OPTION_SEED) != (first >= FIRST_OPTION_SEED) ||
            (seed >= FIRST_FORMULA_SEED) != (first >= FIRST_FORMULA_SEED) ||
            (seed >= FIRST_WIDE_SEED) != (first >= FIRST_WIDE_SEED) ||
            (seed >= FIRST_FACTOR_SEED) != (first >= FIRST_FACTOR_SEED))
            return;
        first = seed;
        count = 1;
    } else if (more != NULL) {
        count = strtoul(more, NULL, 10);
    }
    size_t crashed = 0;
    size_t disturbed = 0;
    for (size_t seed = first; seed < first + count; seed++) {
        struct schedule schedule = {.random = random_seeded(seed, 0)};
        schedule.faults = fault_plan_empty(&schedule.random);
        plan_cluster(&schedule, seed);
        fault_plan_draw(&schedule.faults, schedule.count, run_schedule(&schedule));
        schedule.logged = replay != NULL;
        run_schedule(&schedule);
        crashed += schedule.faults.crashed;
        disturbed += schedule.faults.disturbed;
        for (size_t i = 0; i < schedule.count; i++) {
            shard_destroy(&schedule.nodes[i].shard);
            pool_release(&schedule.nodes[i].pool);
            pool_release(&schedule.nodes[i].state_pool);
        }
        pool_release(&schedule.pool);
    }
    print_message("%zu schedules, with %zu crashes and %zu messages dropped, repeated or delayed\n",
                  count, crashed, disturbed);
    assert_true(replay != NULL || (crashed >= count && disturbed >= 10 * count));
}

TEST(every_schedule_of_faults_ends_at_the_optimum)
{
    play_schedules(0, METHOD_SCHEDULES);
}

TEST(faults_change_no_penalty_standard_error_or_held_out_loss)
{
    play_schedules(FIRST_OPTION_SEED, OPTION_SCHEDULES);
}

TEST(faults_change_no_formulas_rows_levels_or_fit)
{
    play_schedules(FIRST_FORMULA_SEED, FORMULA_SCHEDULES);
}

TEST(faults_change_no_wide_lasso_or_its_path)
{
    play_schedules(FIRST_WIDE_SEED, WIDE_SCHEDULES);
}

TEST(faults_change_no_fit_that_eliminates_a_factor)
{
    play_schedules(FIRST_FACTOR_SEED, FACTOR_SCHEDULES);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_schedule_of_faults_ends_at_the_optimum),
        cmocka_unit_test(faults_change_no_penalty_standard_error_or_held_out_loss),
        cmocka_unit_test(faults_change_no_formulas_rows_levels_or_fit),
        cmocka_unit_test(faults_change_no_wide_lasso_or_its_path),
        cmocka_unit_test(faults_change_no_fit_that_eliminates_a_factor),
    };
    return cmocka_run_group_tests(tests, make_samples, NULL);
}
