/* The open round's copy of its point, which tasks on their way to other threads share. */
#include "common/fit/round.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

TEST(a_round_keeps_its_own_point_and_never_overwrites_a_shared_one)
{
    const struct problem shape = problem_shape(&loss_squared, 1, 0, true);
    const double first[] = {1, 2}, second[] = {3, 4};
    struct round round;
    struct error error;
    round_create(&round, &shape, 1, scratch_pool());
    struct round_plan plan = action_ask(request_at(REQUEST_LOSS, first)).round;
    assert_ok(round_open(&round, &plan, &error), error);
    struct shared_vector *in_a_task = shared_vector_retain(round.point);

    /* Were it copied, the task's thread could free the source meanwhile. */
    plan = round.plan;
    assert_ok(round_open(&round, &plan, &error), error);
    assert_ptr_equal(round.point, in_a_task);

    plan.request.point = second;
    assert_ok(round_open(&round, &plan, &error), error);
    assert_memory_equal(round.plan.request.point, second, sizeof second);
    assert_memory_equal(in_a_task->values, first, sizeof first);
    shared_vector_release(&in_a_task);
    round_release(&round);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_round_keeps_its_own_point_and_never_overwrites_a_shared_one),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
