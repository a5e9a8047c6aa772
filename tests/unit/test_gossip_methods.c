/* The gossip methods with their automatic settings, and when things go wrong. */
#include "tests/support/gossip_lockstep.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

static const char *const exact[] = {"gt-saga", "gt-svrg", "st-sopro"};
static const char *const baselines[] = {"dsgd", "gt-dsgd"};
static const char *const losses[] = {"logistic", "squared", "poisson", "gamma"};

static struct sample awkward(const char *loss, size_t rows)
{
    return sample_make((struct sample_recipe){loss, rows, 6, .sparsity = 0.3, .weights = true,
                                              .offsets = true, .sorted = true, .seed = 3});
}

static struct gossip_run *on_ring(const struct sample *sample, size_t peers, const char *method,
                                  const char *options)
{
    return gossip_run_create((struct lockstep_setup){sample,
                                                     format("method=%s %s", method, options), peers,
                                                     .unequal = true, .sparse = true},
                             "ring");
}

static struct model model_of(const struct gossip_run *run)
{
    return coordinator_model(run->fit->coordinator);
}

static double least_objective(const struct sample *sample, const char *options)
{
    const struct lockstep_setup pooled = {.sample = sample,
                                          .options = format("tol=1e-10 %s", options)};
    return lockstep_fit(pooled, INFINITY).run.objective;
}

TEST(every_loss_converges_with_no_tuning)
{
    for (size_t l = 0; l < COUNT(losses); l++) {
        const struct sample sample = awkward(losses[l], 500);
        const double least = least_objective(&sample, "");
        for (size_t m = 0; m < COUNT(exact); m++) {
            gossip_run_converge(on_ring(&sample, 5, exact[m], "tol=1e-10"), 1e-10);
            gossip_run_converge(on_ring(&sample, 1, exact[m], "tol=1e-10 no-intercept"), 1e-10);
            gossip_run_converge(on_ring(&sample, 3, exact[m], "l2=0"), 1e-5);
            const struct model model = gossip_run_converge(on_ring(&sample, 2, exact[m], ""), 1e-5);
            assert_near(model.run.objective, least, 1e-10);
        }
    }
}

TEST(baselines_come_close_and_run_to_their_limit)
{
    for (size_t l = 0; l < COUNT(losses); l++) {
        const struct sample sample = awkward(losses[l], 500);
        for (size_t m = 0; m < COUNT(baselines); m++) {
            struct gossip_run *run = on_ring(&sample, 4, baselines[m], "tol=1e-10");
            assert_int_equal(gossip_run_finish(run), OUTCOME_STOPPED);
            assert_contains(model_of(run).run.stopped, "--max-passes");
            assert_near(model_of(run).run.objective, least_objective(&sample, ""), 5e-3);
        }
        gossip_run_converge(on_ring(&sample, 4, "gt-dsgd", "tol=1e-9 batch=500 max-passes=1e4"),
                            1e-9);
    }
}

TEST(balanced_classes_give_the_pooled_fit)
{
    const struct sample sample = awkward("logistic", 500);
    const double least = least_objective(&sample, "class-weight=balanced");
    assert_true(fabs(least - least_objective(&sample, "")) > 1e-3);
    for (size_t m = 0; m < COUNT(exact); m++) {
        struct gossip_run *run = on_ring(&sample, 4, exact[m], "class-weight=balanced");
        assert_int_equal(gossip_run_finish(run), OUTCOME_CONVERGED);
        assert_near(model_of(run).run.objective, least, 1e-10);
    }
}

TEST(any_graph_serves)
{
    static const char *const graphs[] = {"complete", "erdos-renyi", "geometric", "directed-ring",
                                         "exponential"};
    const struct sample sample = awkward("logistic", 400);
    for (size_t g = 0; g < COUNT(graphs); g++) {
        for (size_t m = 0; m < COUNT(exact); m++) {
            struct gossip_run *run = gossip_run_create(
                (struct lockstep_setup){&sample, format("method=%s tol=1e-8", exact[m]), 7,
                                        .unequal = true},
                graphs[g]);
            if (!run->graph.directed || strcmp(exact[m], "st-sopro") != 0) {
                gossip_run_converge(run, 1e-8);
                continue;
            }
            gossip_run_finish(run);
            assert_int_equal(run->fit->refusal.kind, ERROR_INPUT);
            assert_contains(run->fit->refusal.message, "--method gt-saga");
        }
    }
}

TEST(peers_may_have_one_row_or_none)
{
    const struct sample sample = awkward("squared", 30);
    for (size_t m = 0; m < COUNT(exact); m++)
        gossip_run_converge(on_ring(&sample, 9, exact[m], "tol=1e-9 l2=0.1"), 1e-9);
}

TEST(units_and_empty_columns_do_not_matter)
{
    const struct sample sample = awkward("logistic", 500);
    for (double *x = sample.x; x < sample.x + sample.rows * sample.features; x += sample.features) {
        x[0] = 3000 + 100 * x[0];
        x[1] *= 1e-3;
        x[2] = 0;
    }
    for (size_t m = 0; m < COUNT(exact); m++) {
        const struct model model =
            gossip_run_converge(on_ring(&sample, 4, exact[m], "tol=1e-8"), 1e-8);
        assert_at_most(model.run.passes, 1000);
    }
}

TEST(st_sopro_grows_its_batches_unless_they_are_given)
{
    const struct sample sample = awkward("logistic", 2000);
    struct gossip_run *run = on_ring(&sample, 4, "st-sopro", "tol=1e-10");
    while (run->rounds == 0)
        assert_true(gossip_run_task(run));
    assert_near(model_of(run).run.passes, 1 + 0.125, 0.01);
    assert_at_most(gossip_run_converge(run, 1e-10).run.passes, 100);

    gossip_run_converge(on_ring(&sample, 4, "st-sopro", "tol=1e-9 hessian-batch=50"), 1e-9);
    gossip_run_converge(on_ring(&sample, 4, "st-sopro", "tol=1e-9 beta=0.3"), 1e-9);
    gossip_run_converge(on_ring(&sample, 4, "st-sopro", "tol=1e-9 step=2"), 1e-9);
    run = on_ring(&sample, 4, "st-sopro", "tol=1e-9 batch=80 hessian-batch=40 max-passes=50");
    assert_int_equal(gossip_run_finish(run), OUTCOME_STOPPED);
    assert_near(model_of(run).run.objective, least_objective(&sample, ""), 5e-3);
}

TEST(a_step_that_is_too_long_diverges_promptly)
{
    static const char *const runs[] = {"gt-saga", "gt-svrg", "dsgd", "gt-dsgd", "st-sopro beta=50"};
    for (size_t l = 0; l < COUNT(losses); l++) {
        const struct sample sample = awkward(losses[l], 300);
        for (size_t m = 0; m < COUNT(runs); m++) {
            struct gossip_run *run = on_ring(&sample, 4, runs[m], "step=1000");
            assert_int_equal(gossip_run_finish(run), OUTCOME_FAILED);
            assert_contains(coordinator_error(run->fit->coordinator)->message, "diverged");
            assert_at_most(run->rounds, 1000);
        }
    }
}

TEST(an_automatic_step_backs_off)
{
    /* The curvature at the start says little of what these counts will make it. */
    const struct sample sample = awkward("poisson", 400);
    for (size_t i = 0; i < sample.rows; i++)
        sample.y[i] *= 200;
    for (size_t m = 0; m < COUNT(exact); m++) {
        const struct log log = {.stream = fopen(scratch_path("log"), "w"), .threshold = LOG_INFO};
        const char *options = format("method=%s no-intercept tol=1e-8", exact[m]);
        gossip_run_converge(
            gossip_run_create((struct lockstep_setup){&sample, options, 3, .log = &log}, "ring"),
            1e-8);
        assert_int_equal(fclose(log.stream), 0);
        assert_contains(scratch_read("log"), "going back to the best point");
    }
}

TEST(a_tolerance_below_rounding_ends_the_fit)
{
    const struct sample sample = awkward("logistic", 300);
    for (size_t m = 0; m < COUNT(exact); m++) {
        struct gossip_run *run = on_ring(&sample, 3, exact[m], "tol=1e-30");
        assert_int_equal(gossip_run_finish(run), OUTCOME_STOPPED);
        assert_contains(model_of(run).run.stopped, "rounding");
        assert_at_most(model_of(run).run.grad_norm, 1e-14);
    }
}

TEST(a_crash_keeps_the_progress)
{
    static const char *const runs[] = {"gt-saga", "gt-svrg", "st-sopro", "gt-saga step=0.1",
                                       "st-sopro step=1"};
    const struct sample sample = awkward("logistic", 500);
    for (size_t m = 0; m < COUNT(runs); m++) {
        struct gossip_run *run = on_ring(&sample, 4, runs[m], "tol=1e-11");
        while (!(model_of(run).run.grad_norm < 1e-6))
            assert_true(gossip_run_task(run));
        lockstep_crash(run->fit, 2);
        while (gossip_run_task(run))
            assert_at_most(coordinator_progress(run->fit->coordinator, 0)->grad_norm, 1e-5);
        gossip_run_converge(run, 1e-11);

        /* And whatever task it interrupts. */
        run = on_ring(&sample, 4, runs[m], "tol=1e-8");
        for (size_t tasks = 0; tasks < 8; tasks++) {
            for (size_t i = 0; i < tasks; i++)
                gossip_run_task(run);
            lockstep_crash(run->fit, tasks % 4);
        }
        gossip_run_converge(run, 1e-8);
    }
}

static size_t work_before, least_work;

static void note_work(const struct gossip_run *run)
{
    const size_t work = executor_work(run->fit->executors[0]);
    if (work - work_before < least_work)
        least_work = work - work_before;
    work_before = work;
}

TEST(no_offer_comes_from_fewer_than_min_rows)
{
    static const char *const kept[] = {"gt-saga", "gt-saga batch=45 order=cyclic", "dsgd"};
    static const char *const refused[] = {"gt-svrg batch=39", "st-sopro hessian-batch=39"};
    const struct sample sample = sample_make((struct sample_recipe){"squared", 300, 4, .seed = 1});
    struct lockstep_setup setup = {.sample = &sample, .shards = 3, .min_rows = 40};
    for (size_t m = 0; m < COUNT(kept); m++) {
        setup.options = format("method=%s max-passes=30", kept[m]);
        struct gossip_run *run = gossip_run_create(setup, "ring");
        work_before = 0;
        least_work = SIZE_MAX;
        run->observe = note_work;
        assert_int_not_equal(gossip_run_finish(run), OUTCOME_RUNNING);
        assert_in_range(least_work, 40, 60);
    }
    for (size_t m = 0; m < COUNT(refused); m++) {
        setup.options = format("method=%s", refused[m]);
        struct gossip_run *run = gossip_run_create(setup, "ring");
        gossip_run_finish(run);
        assert_int_equal(run->rounds, 0);
        assert_contains(run->fit->refusal.message, "--min-rows 40");
    }
}

struct spread_watch {
    struct solve_observer observer;
    const struct gossip_run *run;
    double passes;
    size_t looks;
};

static bool compare_spread(struct solve_observer *observer, const struct solve_view *view)
{
    const struct solver *solver = view->solver;
    const struct progress *progress = view->progress;
    struct spread_watch *self = (struct spread_watch *)observer;
    const double peers = (double)solver->sites;
    double spread = 0;
    for (size_t i = 0; i < solver->sites && solver->gossip_rounds > 0; i++) {
        size_t length;
        const double *x = executor_offer(self->run->fit->executors[i], &length);
        for (size_t k = 0; k < solver->problem.size; k++)
            spread += pow(x[k] - solver->theta[k], 2) / peers;
    }
    assert_near(solver->disagreement, spread, 1e-12);
    assert_near(solver->gossip_rounds, self->run->rounds, 0);
    assert_at_most(progress->passes - self->passes, solver->gossip_rounds > 0 ? 0.1001 : 1);
    self->passes = progress->passes;
    self->looks++;
    return false;
}

TEST(a_watch_sees_the_mean_and_spread_ten_times_a_pass)
{
    const struct sample sample = sample_make((struct sample_recipe){"squared", 400, 4, .seed = 1});
    struct spread_watch watch = {.observer = {.look = compare_spread}};
    struct gossip_run *run = gossip_run_create(
        (struct lockstep_setup){&sample, "method=gt-saga step=0.01 batch=1 max-passes=5", 4,
                                .observer = &watch.observer},
        "ring");
    watch.run = run;
    assert_int_equal(gossip_run_finish(run), OUTCOME_STOPPED);
    assert_near(watch.passes, 5, 0.011);
    assert_in_range(watch.looks, 40, 50);
}

TEST(a_task_that_does_not_suit_is_refused)
{
    const struct sample sample = awkward("squared", 100);
    for (size_t m = 0; m < COUNT(exact); m++) {
        struct gossip_run *run = on_ring(&sample, 3, exact[m], "");
        struct executor *peer = run->fit->executors[0];
        for (size_t i = 0; i < 3; i++) /* the survey, the first check and the measurement */
            assert_true(gossip_run_task(run));
        const struct task *given = coordinator_task(run->fit->coordinator, 0, 0);
        struct task early = *given, cut = *given;
        early.request = (struct request){REQUEST_GOSSIP_ROUNDS, given->request.point,
                                         .gossip_rounds = {.rounds = 1}};
        cut.request.gossip_setup.preconditioner_size--;
        struct error error;
        assert_false(executor_begin(peer, &early, &run->near[0], &error));
        assert_false(executor_begin(peer, &cut, &run->near[0], &error));
        assert_ok(executor_begin(peer, given, &run->near[0], &error), error);
    }
}

TEST(a4a_sorted_by_label_converges)
{
    for (size_t l = 0; l < 2; l++) {
        struct sample sample = sample_read(reference_data("a4a"), losses[l]);
        sample_sort(&sample);
        for (size_t m = 0; m < COUNT(exact); m++)
            gossip_run_converge(on_ring(&sample, 4, exact[m], "l2=1e-2 tol=1e-8"), 1e-8);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_loss_converges_with_no_tuning),
        cmocka_unit_test(baselines_come_close_and_run_to_their_limit),
        cmocka_unit_test(balanced_classes_give_the_pooled_fit),
        cmocka_unit_test(any_graph_serves),
        cmocka_unit_test(peers_may_have_one_row_or_none),
        cmocka_unit_test(units_and_empty_columns_do_not_matter),
        cmocka_unit_test(st_sopro_grows_its_batches_unless_they_are_given),
        cmocka_unit_test(a_step_that_is_too_long_diverges_promptly),
        cmocka_unit_test(an_automatic_step_backs_off),
        cmocka_unit_test(a_tolerance_below_rounding_ends_the_fit),
        cmocka_unit_test(a_crash_keeps_the_progress),
        cmocka_unit_test(no_offer_comes_from_fewer_than_min_rows),
        cmocka_unit_test(a_watch_sees_the_mean_and_spread_ten_times_a_pass),
        cmocka_unit_test(a_task_that_does_not_suit_is_refused),
        cmocka_unit_test(a4a_sorted_by_label_converges),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
