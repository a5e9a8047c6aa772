/* The parts of working-set: the quadratic's solver, the choice of a set, and a site's Hessian. */
#include "common/linalg/lasso.h"
#include "common/linalg/vector.h"
#include "common/method/set_choice.h"
#include "common/net/wire_task.h"
#include "tests/support/lockstep.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#define NEW(type, count) POOL_NEW(scratch_pool(), type, count)

/* A least-squares problem, whose columns repeat, and differ in their units. */
static void make_quadratic(struct lasso *lasso, size_t rows, struct random *random)
{
    const size_t side = lasso->side;
    double *x = NEW(double, side *rows), *y = NEW(double, rows);
    for (size_t i = 0; i < rows; i++)
        y[i] = random_normal(random);
    for (size_t j = 0; j < side; j++)
        for (size_t i = 0; j % 11 != 5 && i < rows; i++)
            x[j * rows + i] = j % 7 == 3 ? x[(j - 1) * rows + i]
                                         : (random_normal(random) + 1) * (j % 5 == 0 ? 30 : 1);
    for (size_t j = 0; j < side; j++) {
        lasso->point[j] = j % 3 == 0 && j % 11 != 5 ? random_normal(random) : 0;
        for (size_t k = 0; k < side; k++)
            lasso->square[j * side + k] = vector_dot(rows, x + j * rows, x + k * rows);
    }
    for (size_t j = 0; j < side; j++)
        lasso->gradient[j] = vector_dot(side, lasso->square + j * side, lasso->point) -
                             vector_dot(rows, x + j * rows, y);
}

TEST(a_singular_quadratic_is_minimised_exactly)
{
    struct lasso lasso = {0};
    for (uint64_t seed = 0; seed < 1000; seed++) {
        struct random random = random_seeded(seed, 0);
        const size_t side = 1 + random_below(&random, 80), rows = 1 + random_below(&random, 60);
        assert_true(lasso_reserve(&lasso, side, scratch_pool()));
        lasso.side = side;
        lasso.penalised = side - seed % 2;
        lasso.l1 = pow(10, 1 - 4 * random_uniform(&random));
        make_quadratic(&lasso, rows, &random);
        double *at_zero = NEW(double, side);
        for (size_t j = 0; j < side; j++)
            at_zero[j] = lasso.gradient[j] - vector_dot(side, lasso.square + j * side, lasso.point);
        assert_true(lasso_solve(&lasso));
        for (size_t j = 0; j < side; j++) {
            const double l1 = j < lasso.penalised ? lasso.l1 : 0;
            const double gradient =
                at_zero[j] + vector_dot(side, lasso.square + j * side, lasso.point);
            assert_near(lasso.gradient[j], gradient, 1e-8);
            if (lasso.point[j] == 0)
                assert_at_most(fabs(gradient), l1 + 1e-7);
            else
                assert_near(gradient, -copysign(l1, lasso.point[j]), 1e-7);
        }
    }
}

TEST(a_set_takes_the_support_and_the_largest_gradients_within_its_limit)
{
    struct problem problem = problem_shape(&loss_squared, 500, 0, true);
    problem.l1 = 1;
    double theta[501] = {[7] = -2, [300] = 1}, gradient[501], work[501];
    uint32_t indices[501];
    for (size_t i = 0; i < problem.size; i++)
        gradient[i] = (double)(i * 37 % 50) * (i % 2 == 0 ? 1 : -1);
    gradient[7] = gradient[300] = gradient[500] = 0;
    const struct coefficient_set set = set_choose(&problem, theta, gradient, 28, indices, work);
    size_t support = 0, largest = 0;
    assert_int_equal(set.count, 28);
    for (size_t a = 0; a < set.count; a++) {
        const double size = fabs(gradient[indices[a]]);
        assert_true(a == 0 || indices[a - 1] < indices[a]);
        assert_true(size == 0 || size >= 47);
        support += indices[a] == 7 || indices[a] == 300 || indices[a] == 500;
        largest += size >= 48;
    }
    assert_int_equal(support, 3);
    assert_int_equal(largest, 20);
    assert_int_equal(set_count_violators(&problem, gradient, set), 480 - 1 - 25);
}

static struct executor *create_site(const char *loss, bool sparse, size_t memory, struct team *team)
{
    const bool cox = strcmp(loss, "cox") == 0, classes = strcmp(loss, "multinomial") == 0;
    const bool counts = strcmp(loss, "negative-binomial") == 0;
    struct sample sample = sample_make((struct sample_recipe){
        cox      ? "logistic"
        : counts ? "poisson"
                 : loss,
        3000, 40, classes ? 3 : 0, sparse ? 0.8 : 0, .weights = true, .offsets = !classes});
    struct fit_options *options = NEW(struct fit_options, 1);
    *options = parse_fit_options(cox ? "poisson" : loss, cox ? "cv=3 no-intercept" : "cv=3",
                                 TOPOLOGY_STAR);
    struct error error;
    assert_ok(fit_option_set(options, "loss", loss, &error), error);
    double *time = NEW(double, sample.rows);
    uint32_t *stratum = NEW(uint32_t, sample.rows);
    for (size_t i = 0; cox && i < sample.rows; i++) {
        sample.y[i] = sample.y[i] > 0;
        time[i] = (double)(i * 7 % 400);
        stratum[i] = (uint32_t)(i % 3);
    }
    sample.loss = cox ? "poisson" : loss;
    sample.classes = cox ? 0 : sample.classes;
    struct executor_setup setup = {
        .options = options,
        .schema = sample_schema(&sample),
        .data = (sparse ? sample_sparse : sample_dense)(&sample, 0, sample.rows),
        .team = team,
        .memory = memory};
    setup.data.time = cox ? time : NULL;
    setup.data.stratum = cox ? stratum : NULL;
    struct executor *executor;
    assert_ok(executor_create(&setup, &executor, &error), error);
    return executor;
}

static struct evaluate_answer evaluate(struct executor *executor, uint64_t sequence,
                                       struct request request)
{
    const struct task task = {sequence, 1, {.fold = 2, .theta = 1.5}, .request = request};
    const struct reply *reply;
    struct error error;
    assert_ok(executor_run(executor, &task, &reply, &error), error);
    assert_false(reply->answer.overflow);
    return reply->answer.evaluate;
}

static void compare_hessians(struct executor *executor)
{
    const size_t size = executor_problem(executor)->size;
    double *point = NEW(double, size), *whole = NEW(double, triangle_size(size));
    uint32_t *indices = NEW(uint32_t, size);
    struct random random = random_seeded(size, 0);
    for (size_t i = 0; i < size; i++)
        point[i] = 0.2 * random_normal(&random);
    const struct evaluate_answer full =
        evaluate(executor, 1, request_evaluation(point, HESSIAN_FULL));
    vector_copy(triangle_size(size), full.hessian, whole);
    for (size_t trial = 1; trial <= 4; trial++) {
        struct request request = request_evaluation(point, HESSIAN_SET);
        size_t count = 0;
        for (uint32_t i = 0; i < size; i++)
            if (i == 1 || random_below(&random, 3) + 1 < trial)
                indices[count++] = i;
        request.evaluate.set = (struct coefficient_set){indices, count};
        const struct evaluate_answer part = evaluate(executor, trial + 1, request);
        assert_near(part.loss, full.loss, 1e-9);
        for (size_t a = 0; a < count; a++)
            for (size_t b = 0; b <= a; b++)
                assert_near(part.hessian[triangle_index(a, b)],
                            whole[triangle_index(indices[a], indices[b])], 1e-9);
    }
}

TEST(a_sets_hessian_is_part_of_the_whole_for_every_loss)
{
    struct team *team = team_create(3);
    for (size_t i = 0; loss_name_at(i / 4) != NULL; i++) {
        const char *loss = loss_name_at(i / 4);
        const size_t memory = i / 2 % 2 == 0 ? 1 << 30 : 1 << 20; /* so the rows go in slabs */
        if (strcmp(loss, "tweedie") == 0) /* it takes the same path as poisson */
            continue;
        struct executor *executor = create_site(loss, i % 2 == 1, memory, team);
        compare_hessians(executor);
        executor_destroy(&executor);
    }
    team_destroy(&team);
}

TEST(a_set_crosses_the_wire_only_if_it_suits_the_fit)
{
    static const uint32_t lists[][3] = {{0, 2, 4}, {0, 2, 5}, {0, 2, 2}, {2, 1, 3}, {0}};
    const struct problem problem = problem_shape(&loss_squared, 4, 0, true);
    const double point[5] = {0};
    for (size_t i = 0; i < COUNT(lists); i++) {
        struct task sent = {1, 1, .request = request_evaluation(point, HESSIAN_SET)}, received;
        sent.request.evaluate.set = (struct coefficient_set){lists[i], i == 4 ? 0 : 3};
        struct wire_task wire;
        struct error error;
        task_to_wire(&sent, &problem, &wire);
        assert_int_equal(task_from_wire(&wire.message, &problem, TOPOLOGY_STAR, &received, &error),
                         i == 0);
        if (i == 0)
            assert_memory_equal(received.request.evaluate.set.indices, lists[0], sizeof *lists);
        else
            assert_contains(error.message, "working set");
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_singular_quadratic_is_minimised_exactly),
        cmocka_unit_test(a_set_takes_the_support_and_the_largest_gradients_within_its_limit),
        cmocka_unit_test(a_sets_hessian_is_part_of_the_whole_for_every_loss),
        cmocka_unit_test(a_set_crosses_the_wire_only_if_it_suits_the_fit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
