/* Workers with --shard dynamic, in virtual time. Whatever the deal and the faults, the model must
 * be that of one worker with the whole file. */
#include "common/fit/option_table.h"
#include "server/deal.h"
#include "tests/support/sample.h"
#include "tests/support/scratch.h"
#include "tests/support/star.h"
#include "tests/support/test.h"
#include "tests/support/trial.h"

enum {
    WORKERS = 4,
    ROWS = 600,
    SCHEDULES = 240,
    PIECE_BYTES = 1500,     /* a dozen rows or so */
    LAST_KILL_MESSAGE = 60, /* of those after the fit has begun; a short fit has about so many */
};

#define TOLERANCE 1e-6 /* both fits end within 1e-9 of a zero gradient */

struct fit_case {
    const char *path, *options;
    struct shard_options reading;
};

static struct sample sample;
static struct fit_case cases[8];

static int write_data(void **state)
{
    (void)state;
    sample = sample_make((struct sample_recipe){"logistic", ROWS, 4, .sorted = true, .seed = 1});
    const struct sample classes = sample_make(
        (struct sample_recipe){"multinomial", ROWS, 9, .classes = 3, .sparsity = 0.8, .seed = 2});
    const char *dense = sample_write(&sample, 0, ROWS, "dense.svm");
    const char *sparse = sample_write(&classes, 0, ROWS, "sparse.svm");
    trial_write();
    const char *table = scratch_path("site2.csv");
    const struct shard_options labelled = {"sick", "w", .ignore = "id,seen,note,dose,ward"};
    const struct fit_case all[COUNT(cases)] = {
        {dense, .options = "l2=0.1;blocks=4"},
        {dense, .options = "l2=0.1;method=newton-cg;class-weight=balanced"},
        {dense, .options = "l2=1,0.1;cv=3;std-errors"},
        {sparse, .options = "loss=multinomial;l2=0.1;l1=0.01"},
        {table, "l2=0.1", labelled},
        {table, "l2=1,0.1;cv=2;where=age > -1", labelled},
        {table, .options = "formula=sick ~ age + arm + log(dose);where=age > -1;vcov=HC1"},
        {table, .options = "formula=sick ~ age + offset(age / 2);weight=w;l2=1,0.1;cv=3"},
    };
    memcpy(cases, all, sizeof all);
    return 0;
}

/* With one worker, it is an ordinary site. */
static struct star *open_star(const struct fit_case *fit, size_t workers)
{
    const char *const paths[WORKERS] = {fit->path, fit->path, fit->path, fit->path};
    struct star *star =
        star_open((struct star_setup){paths, workers, .min_rows = 1, .reading = fit->reading});
    for (size_t i = 0; i < workers; i++) {
        star->resources[i].dynamic = workers > 1;
        star->resources[i].site = "all";
    }
    star->costs =
        (struct simulator_costs){.row_seconds = 1e-4, .speed_spread = 10, .latency = 0.02};
    return star;
}

/* Has the worker hold only the rows dealt, and at most this share of those in `whole`. */
static void cap_worker(struct star *star, size_t worker, const struct fit_case *fit,
                       const struct model *whole, double share)
{
    struct site_resources *site = &star->resources[worker];
    const struct shard_index_setup setup = {
        {&fit->path, 1, .options = fit->reading}, PIECE_BYTES, .most_overhead = SIZE_MAX};
    struct error error;
    shard_destroy(&site->shard);
    assert_ok(shard_index_build(&setup, &site->index, &error) &&
                  shard_index_summarize(site->index, NULL, &site->shard, &error),
              error);
    const struct problem shape = {.outputs = whole->outputs,
                                  .size = (whole->schema->features + 1) * whole->outputs};
    site->budget = (struct memory_budget){64000000, .row_bytes = 10000, .partial = true};
    const double rows = share * (double)shard_summary(site->shard)->rows;
    while ((double)memory_budget_plan(&site->budget, &shape).rows < rows)
        site->budget.available += site->budget.row_bytes / 2;
}

static bool has_roles(const struct fit_case *fit)
{
    return fit->reading.label != NULL || strstr(fit->path, ".svm") != NULL;
}

static struct model fit_on(struct star *star, const struct fit_case *fit)
{
    return star_fit(star, format("%s;tol=1e-9", fit->options));
}

static struct model fit_whole(const struct fit_case *fit)
{
    struct star *star = open_star(fit, 1);
    const struct model model = fit_on(star, fit);
    star_close(star);
    return model;
}

static void assert_same_model(const struct model *dealt, const struct model *whole)
{
    assert_true(dealt->run.converged);
    assert_int_equal(dealt->run.rows, whole->run.rows);
    assert_int_equal(dealt->run.omitted_count, 0);
    assert_near(dealt->run.objective, whole->run.objective, 1e-12);
    for (size_t i = 0; i < (whole->schema->features + whole->intercept) * whole->outputs; i++) {
        assert_near(dealt->theta[i], whole->theta[i], TOLERANCE);
        if (whole->inference.std_errors != NULL)
            assert_near(dealt->inference.std_errors[i], whole->inference.std_errors[i], TOLERANCE);
    }
    assert_int_equal(dealt->cv.count, whole->cv.count);
    for (size_t i = 0; i < whole->cv.count; i++) {
        assert_near(dealt->cv.points[i].loss, whole->cv.points[i].loss, TOLERANCE);
        assert_near(dealt->cv.points[i].std_error, whole->cv.points[i].std_error, TOLERANCE);
    }
    if (whole->schema->formula != NULL)
        assert_int_equal(dealt->schema->formula->rows_digest, whole->schema->formula->rows_digest);
}

TEST(a_deal_changes_no_model)
{
    for (const struct fit_case *fit = cases; fit < cases + COUNT(cases); fit++) {
        const struct model whole = fit_whole(fit);
        struct star *star = open_star(fit, WORKERS);
        const struct model dealt = fit_on(star, fit);
        assert_same_model(&dealt, &whole);
        if (fit == cases)
            assert_at_most(sample_judge(&sample, &dealt).grad_norm, 1e-9);
        star_close(star);
    }
}

TEST(some_workers_may_get_no_rows)
{
    const struct fit_case fit = {sample_write(&sample, ROWS / 2, ROWS / 2 + 2, "two.svm"),
                                 .options = "loss=squared;l2=0.1"};
    const struct model whole = fit_whole(&fit);
    struct star *star = open_star(&fit, WORKERS);
    const struct model dealt = fit_on(star, &fit);
    assert_same_model(&dealt, &whole);
    star_close(star);
}

static struct {
    struct star *star;
    size_t messages_left, victims;
} killer;

/* Kills workers for good, once the server has begun the fit and so will not wait for newcomers. */
static void kill_in_mid_fit(size_t from, size_t to, struct bytes message)
{
    (void)from, (void)to, (void)message;
    struct fault_plan *plan = killer.star->faults;
    const Curvet__SavedState *saved = killer.star->saved;
    if (saved == NULL || saved->n_workers == 0 || killer.messages_left-- != 0)
        return;
    for (size_t i = 0; i < killer.victims; i++)
        plan->crashes[plan->crash_count++] = (struct fault){0, INFINITY, .node = 1 + 2 * i};
}

/* Workers 0 and 2 may be killed. Then 1 and 3 can only just hold the rows; or for a fit with a
 * filter, 3 holds the whole file. While one of those two is away, the fit must wait. */
static void cap_workers(struct star *star, const struct fit_case *fit, const struct model *whole)
{
    static const double shares[WORKERS] = {0.1, 0.3, 0.05, 0.7};
    const size_t count = strstr(fit->options, "where") != NULL ? WORKERS - 1 : WORKERS;
    for (size_t i = 0; has_roles(fit) && i < count; i++)
        cap_worker(star, i, fit, whole, shares[i]);
}

static void play_schedules(bool capped)
{
    size_t crashes = 0, for_good = 0;
    struct model whole[COUNT(cases)];
    for (size_t i = 0; i < COUNT(cases); i++)
        whole[i] = fit_whole(&cases[i]);
    for (size_t seed = 0; seed < SCHEDULES; seed++) {
        const struct fit_case *fit = &cases[seed % COUNT(cases)];
        struct random random = random_seeded(seed, 0);
        struct fault_plan plan = fault_plan_empty(&random);
        struct star *star = killer.star = open_star(fit, WORKERS);
        if (capped)
            cap_workers(star, fit, &whole[fit - cases]);
        fault_plan_draw(&plan, 1 + WORKERS, 2);
        killer.victims = random_below(&random, 3);
        killer.messages_left = random_below(&random, LAST_KILL_MESSAGE);
        if (plan.crash_count > MOST_FAULTS - killer.victims)
            plan.crash_count = MOST_FAULTS - killer.victims;
        const size_t passing = plan.crash_count;
        star->faults = &plan;
        star->observe = kill_in_mid_fit;
        const struct model dealt = fit_on(star, fit);
        assert_same_model(&dealt, &whole[fit - cases]);
        assert_at_most(star->seconds, 300); /* nobody was waited for until --worker-timeout */
        for (size_t i = passing; i < plan.crash_count; i++)
            for_good += plan.crashes[i].stage == CRASH_DOWN;
        crashes += plan.crashed;
        star_close(star);
    }
    printf("%d schedules, with %zu crashes, of which %zu were for good\n", SCHEDULES, crashes,
           for_good);
    assert_at_most(SCHEDULES, 2 * for_good);
}

TEST(every_schedule_ends_at_the_pooled_optimum)
{
    play_schedules(false);
}

TEST(every_schedule_of_capped_workers_ends_at_the_pooled_optimum)
{
    play_schedules(true);
}

static uint64_t rows_used[1 + WORKERS]; /* by each node's last answer */

static void note_rows_used(size_t from, size_t to, struct bytes bytes)
{
    Curvet__Envelope *envelope = curvet__envelope__unpack(NULL, bytes.size, bytes.data);
    require(envelope != NULL, "node %zu sent node %zu a malformed message", from, to);
    if (from > 0 && envelope->from_worker->body_case == CURVET__FROM_WORKER__BODY_ANSWER)
        rows_used[from] =
            envelope->from_worker->answer->used->end - envelope->from_worker->answer->used->first;
    curvet__envelope__free_unpacked(envelope, NULL);
}

TEST(a_small_worker_takes_part_as_far_as_it_can)
{
    for (const struct fit_case *fit = cases; fit < cases + COUNT(cases) && has_roles(fit); fit++) {
        const struct model whole = fit_whole(fit);
        struct star *star = open_star(fit, WORKERS);
        cap_worker(star, 1, fit, &whole, 0.01);
        cap_worker(star, 2, fit, &whole, 0);
        memset(rows_used, 0, sizeof rows_used);
        star->observe = note_rows_used;
        const struct model dealt = fit_on(star, fit);
        assert_same_model(&dealt, &whole);
        assert_int_equal(rows_used[1 + 1], strstr(fit->options, "where") != NULL
                                               ? 0
                                               : (uint64_t)ceil(0.01 * (double)whole.run.rows));
        assert_int_equal(rows_used[1 + 2], 0);
        star_close(star);
    }
}

TEST(workers_that_cannot_hold_the_rows_fail_with_figures)
{
    const struct fit_case *fit = &cases[0];
    const struct model whole = fit_whole(fit);
    struct star *star = open_star(fit, 2);
    cap_worker(star, 0, fit, &whole, 0.25);
    cap_worker(star, 1, fit, &whole, 0.5);
    assert_contains(star_refuse_fit(star, fit->options),
                    "only 450 of the fit's 600 rows (site0 holds 150 in 64.0 MB; site1 holds 300");
    star_close(star);

    struct random random = random_seeded(0, 0);
    struct fault_plan plan = fault_plan_empty(&random);
    struct error error;
    star = killer.star = open_star(fit, 2);
    cap_worker(star, 1, fit, &whole, 0.5);
    killer.victims = 1;
    killer.messages_left = 0;
    star->costs.latency = 0.2;
    star->faults = &plan;
    star->observe = kill_in_mid_fit;
    assert_false(star_run_fit(star, star_job(fit->options), &error));
    assert_int_equal(error.kind, ERROR_NETWORK);
    assert_contains(error.message, "past --worker-timeout 300: the workers' memory holds only 300");
    star_close(star);
}

TEST(a_question_needs_a_worker_with_the_whole_table_and_room_for_its_design)
{
    const struct fit_case *fit = &cases[4];
    const struct model whole = fit_whole(fit);
    struct star *star = open_star(fit, 2);
    star->resources[1].budget = (struct memory_budget){.limit = 64000000, .available = 52000};
    cap_worker(star, 0, fit, &whole, 0.9);
    assert_contains(star_refuse_fit(star, "formula=sick ~ age"),
                    "worker site1: the fit would take");
    cap_worker(star, 1, fit, &whole, 0.9);
    assert_contains(star_refuse_fit(star, "formula=sick ~ age"), "holds the whole file");
    assert_contains(star_refuse_description(star, (struct describe_request){0}),
                    "`describe` needs a worker that holds the whole file");
    star_close(star);
}

/* As a server that knows no budgets would have it. */
TEST(a_worker_declines_more_than_it_can_hold)
{
    const struct model whole = fit_whole(&cases[0]);
    const struct fit_options options = fit_options_defaults();
    struct star *star = open_star(&cases[0], 2);
    struct site_fit fit = {0};
    struct error error;
    cap_worker(star, 0, &cases[0], &whole, 0.25);
    assert_false(site_fit_begin_share(&fit, &star->resources[0], &options, whole.schema, 0, "",
                                      (struct site_share){0, 1, 2}, &error));
    assert_contains(error.message, "dealt 300 rows, and its 64.0 MB of memory holds 150");
    assert_ok(site_fit_begin_share(&fit, &star->resources[0], &options, whole.schema, 0, "",
                                   (struct site_share){1, 2, 4}, &error),
              error);
    site_fit_end(&fit);
    star_close(star);
}

static size_t starts[1 + WORKERS]; /* sent to each node */

static void count_starts(size_t from, size_t to, struct bytes bytes)
{
    Curvet__Envelope *envelope = curvet__envelope__unpack(NULL, bytes.size, bytes.data);
    require(envelope != NULL, "node %zu sent a malformed message", from);
    starts[to] += envelope->body_case == CURVET__ENVELOPE__BODY_TO_WORKER &&
                  envelope->to_worker->body_case == CURVET__TO_WORKER__BODY_START;
    curvet__envelope__free_unpacked(envelope, NULL);
}

TEST(a_worker_that_returns_is_taken_back)
{
    const struct fit_case fit = {cases[0].path, .options = "l2=0.01;method=iag"};
    const struct model whole = fit_whole(&fit);
    struct random random = random_seeded(0, 0);
    struct fault_plan plan = fault_plan_empty(&random);
    struct star *star = open_star(&fit, WORKERS);
    plan.crashes[plan.crash_count++] = (struct fault){3, 12, .node = 1};
    star->costs.latency = 0.2; /* so that the fit outlasts the absence */
    star->faults = &plan;
    star->observe = count_starts;
    const struct model dealt = fit_on(star, &fit);
    assert_same_model(&dealt, &whole);
    assert_int_equal(starts[1], 2);
    assert_int_equal(starts[2], 3); /* with it, without it, and with it again */
    star_close(star);
}

TEST(a_description_counts_each_row_once)
{
    struct star *whole = open_star(&cases[6], 1), *dealt = open_star(&cases[6], WORKERS);
    const struct describe_request request = {.columns = "age"};
    assert_int_equal(star_describe(dealt, request).total.rows.value,
                     star_describe(whole, request).total.rows.value);
    star_close(whole);
    star_close(dealt);
}

TEST(what_a_split_would_spoil_is_refused)
{
    struct star *star = open_star(&cases[6], WORKERS);
    assert_contains(star_refuse_fit(star, "formula=Surv(time, sick) ~ age"), "split the strata");
    assert_contains(star_refuse_fit(star, "formula=sick ~ age;vcov=cluster:ward"),
                    "split the clusters");
    struct site_resources *odd = &star->resources[2];
    const struct site_resources usual = *odd;
    odd->dynamic = false;
    assert_contains(star_refuse_fit(star, "formula=sick ~ age"), "site2 has not");
    assert_contains(star_refuse_description(star, (struct describe_request){0}), "site2 has not");
    *odd = usual;
    odd->reading = 1;
    assert_contains(star_refuse_fit(star, "formula=sick ~ age"), "different options");
    *odd = usual;
    odd->site = "other";
    assert_contains(star_refuse_fit(star, "formula=sick ~ age"), "the same --site");
    *odd = usual;
    star_close(star);
}

TEST(files_that_differ_in_one_value_are_refused)
{
    struct sample changed =
        sample_make((struct sample_recipe){"logistic", ROWS, 4, .sorted = true, .seed = 1});
    changed.x[ROWS] += 1e-3;
    const char *const paths[] = {cases[0].path, sample_write(&changed, 0, ROWS, "changed.svm")};
    struct star *star = star_open((struct star_setup){paths, COUNT(paths), .min_rows = 1});
    star->resources[0].dynamic = star->resources[1].dynamic = true;
    assert_contains(star_refuse_fit(star, "l2=0.1"), "do not hold the same rows");
    star_close(star);
}

TEST(an_answer_from_other_rows_is_refused)
{
    const struct member member = {.name = "odd"};
    const Curvet__Share share = {.first = 1, .end = 3, .parts = 4};
    const Curvet__RowRange right = {.first = 2, .end = 7, .rows = 10};
    const Curvet__RowRange wrong[] = {{.first = 2, .end = 8, .rows = 10},
                                      {.first = 3, .end = 7, .rows = 10},
                                      {.first = 2, .end = 8, .rows = 11}};
    struct error error;
    uint64_t rows = 0;
    assert_ok(deal_check_answer(&member, &share, &right, &rows, &error), error);
    assert_false(deal_check_answer(&member, &share, NULL, &rows, &error));
    for (size_t i = 0; i < COUNT(wrong); i++)
        assert_false(deal_check_answer(&member, &share, &wrong[i], &rows, &error));
    assert_contains(error.message, "count twice or not at all");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_deal_changes_no_model),
        cmocka_unit_test(some_workers_may_get_no_rows),
        cmocka_unit_test(every_schedule_ends_at_the_pooled_optimum),
        cmocka_unit_test(every_schedule_of_capped_workers_ends_at_the_pooled_optimum),
        cmocka_unit_test(a_small_worker_takes_part_as_far_as_it_can),
        cmocka_unit_test(workers_that_cannot_hold_the_rows_fail_with_figures),
        cmocka_unit_test(a_question_needs_a_worker_with_the_whole_table_and_room_for_its_design),
        cmocka_unit_test(a_worker_declines_more_than_it_can_hold),
        cmocka_unit_test(a_worker_that_returns_is_taken_back),
        cmocka_unit_test(a_description_counts_each_row_once),
        cmocka_unit_test(what_a_split_would_spoil_is_refused),
        cmocka_unit_test(files_that_differ_in_one_value_are_refused),
        cmocka_unit_test(an_answer_from_other_rows_is_refused),
    };
    return cmocka_run_group_tests(tests, write_data, NULL);
}
