/* `newton` takes its first steps on the first blocks alone, while those steps are long. */
#include "tests/support/lockstep.h"
#include "tests/support/test.h"

enum {
    SHARDS = 3
};

static struct sample make_sample(void)
{
    return sample_make((struct sample_recipe){"logistic", 6000, 12, .sparsity = 0.5, .seed = 3});
}

/* Runs a fit to the optimum, and returns how often the first wave was repeated. */
static size_t count_repeats(const struct sample *sample, struct lockstep_setup setup)
{
    setup.sample = sample;
    setup.shards = SHARDS;
    lockstep_fit(setup, 1e-9);
    struct lockstep *run = lockstep_create(setup);
    uint64_t seen[SHARDS] = {0};
    size_t repeats[SHARDS] = {0};
    for (size_t turn = 0; turn < 300; turn++) {
        const size_t shard = turn % SHARDS;
        lockstep_turn(run, shard);
        const struct task *task = coordinator_pending(run->coordinator, shard);
        if (task == NULL || task->sequence == seen[shard])
            continue;
        seen[shard] = task->sequence;
        repeats[shard] += task->request.kind == REQUEST_BLOCK && task->request.block.again;
    }
    for (size_t shard = 1; shard < SHARDS; shard++)
        assert_int_equal(repeats[shard], repeats[0]);
    return repeats[0];
}

TEST(it_is_repeated_only_while_its_step_is_long)
{
    struct sample sample = make_sample();
    const struct lockstep_setup weak = {.options = "tol=1e-9 blocks=8"};
    const struct lockstep_setup held = {.options = "tol=1e-9 blocks=8 l2=1"};
    assert_in_range(count_repeats(&sample, weak), 1, 3);
    assert_int_equal(count_repeats(&sample, held), 0);

    for (size_t i = 0; i < sample.rows; i++)
        sample.y[i] =
            sample.x[i * sample.features] + sample.x[i * sample.features + 1] > 0 ? 1 : -1;
    assert_int_equal(count_repeats(&sample, weak), 4);
    const struct lockstep_setup others[] = {
        {.options = "tol=1e-9 blocks=2", .sparse = true},
        {.options = "tol=1e-9 blocks=8", .unequal = true, .min_rows = 400},
        {.options = "tol=1e-9 blocks=500"},
    };
    static const size_t expected[] = {2, 4, 0};
    for (size_t i = 0; i < COUNT(others); i++)
        assert_int_equal(count_repeats(&sample, others[i]), expected[i]);
}

/* At an unchanged point, a block that was visited before has nothing to add. */
static bool changes_anything(struct executor *executor, uint64_t sequence, bool again)
{
    static const double point[13] = {0.3, -0.2, 0.1};
    const struct task task = {sequence, 1, .update = {"newton", 6000, 0},
                              .request = {REQUEST_BLOCK, point, .block = {4, .again = again}}};
    const struct reply *reply;
    struct error error;
    assert_ok(executor_run(executor, &task, &reply, &error), error);
    assert_int_equal(reply->answer.rows, 1500);
    return reply->answer.block.hessian_change != NULL;
}

TEST(a_site_goes_back_only_from_its_first_block)
{
    const struct sample sample = make_sample();
    const struct fit_options options = parse_fit_options("logistic", "", TOPOLOGY_STAR);
    const struct dataset layouts[] = {sample_dense(&sample, 0, sample.rows),
                                      sample_sparse(&sample, 0, sample.rows)};
    static const bool again[] = {true, true, true, false, true, false, false};
    static const bool changes[] = {true, false, false, true, true, true, false};
    for (size_t k = 0; k < COUNT(layouts); k++) {
        const struct executor_setup setup = {&options, sample_schema(&sample), layouts[k],
                                             .memory = 1 << 30};
        struct executor *executor;
        struct error error;
        assert_ok(executor_create(&setup, &executor, &error), error);
        for (size_t i = 0; i < COUNT(again); i++)
            assert_int_equal(changes_anything(executor, i + 1, again[i]), changes[i]);
        executor_destroy(&executor);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(it_is_repeated_only_while_its_step_is_long),
        cmocka_unit_test(a_site_goes_back_only_from_its_first_block),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
