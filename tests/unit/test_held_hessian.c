/* A site may answer a request for the information with the Hessian that it has just formed.
 * Whatever came before, the answer must be that of a site that holds nothing. */
#include "common/linalg/vector.h"
#include "common/site/executor.h"
#include "tests/support/lockstep.h"
#include "tests/support/sample.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

enum {
    FEATURES = 40, /* enough for single precision to be used */
    SIZE = FEATURES + 1,
};

static const double here[SIZE] = {0.3, -0.2, 0.1};
static const double elsewhere[SIZE] = {0.3, -0.2, 0.1, [FEATURES] = 0.5};
static struct error error;

/* The reply to the last of the tasks, from a new site. */
static const double *information_after(const struct executor_setup *setup, const struct task *tasks,
                                       size_t count)
{
    struct executor *executor;
    const struct reply *reply = NULL;
    assert_ok(executor_create(setup, &executor, &error), error);
    for (size_t i = 0; i < count; i++) {
        struct task task = tasks[i];
        task.sequence = i + 1;
        assert_ok(executor_run(executor, &task, &reply, &error), error);
    }
    double *information = POOL_NEW(scratch_pool(), double, triangle_size(SIZE));
    require(reply != NULL, "there is no task");
    vector_copy(triangle_size(SIZE), reply->answer.information.information, information);
    executor_destroy(&executor);
    return information;
}

static void compare_with_new_site(const struct executor_setup *setup, const struct task *tasks,
                                  size_t count)
{
    const double *found = information_after(setup, tasks, count);
    const double *expected = information_after(setup, tasks + count - 1, 1);
    for (size_t i = 0; i < triangle_size(SIZE); i++)
        assert_near(found[i], expected[i], 1e-11 * expected[triangle_size(SIZE) - 1]);
}

static void try_histories(const char *labels, const char *loss, const char *link)
{
    const struct sample sample =
        sample_make((struct sample_recipe){labels, 500, FEATURES, .weights = true});
    struct fit_options options = parse_fit_options(loss, "cv=3", TOPOLOGY_STAR);
    if (link != NULL)
        assert_ok(fit_option_set(&options, "link", link, &error), error);
    const struct executor_setup setup = {&options, sample_schema(&sample),
                                         sample_dense(&sample, 0, sample.rows), .memory = 1 << 30};
    const struct task full = {
        0, 1, {.theta = 2}, .request = request_evaluation(here, HESSIAN_FULL)};
    const struct task wanted = {
        0, 1, {.theta = 2}, .request = request_at(REQUEST_INFORMATION, here)};
    struct task moved = wanted, fold = wanted, single = full, change = full;
    moved.request.point = elsewhere;
    fold.epoch = 2;
    fold.rows = (struct row_selection){.fold = 1, .theta = 5};
    single.request.evaluate.accuracy.single_precision = true;
    change.request = request_evaluation(elsewhere, HESSIAN_CHANGE);

    compare_with_new_site(&setup, (struct task[]){full, wanted}, 2);
    compare_with_new_site(&setup, (struct task[]){full, moved}, 2);
    compare_with_new_site(&setup, (struct task[]){full, fold}, 2);
    compare_with_new_site(&setup, (struct task[]){single, wanted}, 2);
    compare_with_new_site(&setup, (struct task[]){full, change, wanted}, 3);
    compare_with_new_site(&setup, (struct task[]){full, moved, wanted}, 3);
}

TEST(a_hessian_serves_only_its_own_point_epoch_and_precision)
{
    try_histories("logistic", "logistic", NULL);
    try_histories("poisson", "poisson", NULL);
}

TEST(an_observed_hessian_never_stands_for_the_expected_one)
{
    try_histories("logistic", "logistic", "probit");
    try_histories("logistic", "logistic", "cloglog");
    try_histories("gamma", "gamma", NULL);
    try_histories("poisson", "negative-binomial", NULL);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_hessian_serves_only_its_own_point_epoch_and_precision),
        cmocka_unit_test(an_observed_hessian_never_stands_for_the_expected_one),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
