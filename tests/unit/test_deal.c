/* The arithmetic of a deal: by speed, within each worker's memory. */
#include "common/base/random.h"
#include "common/base/team.h"
#include "server/deal.h"
#include "tests/support/test.h"

enum {
    MOST_WORKERS = 12,
    ROW_BYTES = 1000,
    UNLIMITED = 0,
};

static const struct problem narrow = {.outputs = 1, .width = 3, .size = 3};

/* The least that holds so many rows. */
static struct memory_budget budget_for(size_t rows)
{
    struct memory_budget budget = {.limit = 64000000, .row_bytes = ROW_BYTES, .threads = 1};
    for (size_t step = (size_t)1 << 50; step > 0; step /= 2) {
        budget.available += step;
        if (memory_budget_plan(&budget, &narrow).rows >= rows)
            budget.available -= step;
    }
    budget.available++;
    assert_int_equal(memory_budget_plan(&budget, &narrow).rows, rows);
    return budget;
}

static struct members *make_members(size_t count, const double *speeds, const size_t *capacities)
{
    static struct members members;
    static struct member all[MOST_WORKERS];
    members.count = count;
    for (size_t i = 0; i < count; i++) {
        all[i] = (struct member){.name = {(char)('a' + i)}, .dynamic = true, .speed = speeds[i]};
        if (capacities[i] != UNLIMITED)
            all[i].budget = budget_for(capacities[i]);
        members.list[i] = &all[i];
    }
    return &members;
}

static struct deal_part parts[MOST_WORKERS];

static void deal(const struct members *members, size_t rows)
{
    struct error error;
    assert_ok(deal_rows(members, &(struct deal_fit){rows, .shape = narrow}, parts, &error), error);
}

TEST(what_a_capped_worker_cannot_hold_goes_to_the_others_by_speed)
{
    /* By speed alone: 400, 300, 200 and 100. Capping a gives b 450, which caps it too. */
    deal(make_members(4, (double[]){4, 3, 2, 1}, (size_t[]){100, 360, UNLIMITED, 500}), 1000);
    const size_t expected[] = {100, 360, 360, 180};
    for (size_t i = 0; i < COUNT(expected); i++) {
        assert_int_equal(parts[i].rows, expected[i]);
        assert_int_equal(parts[i].capped, i < 2);
    }
}

TEST(one_row_too_many_is_refused_with_figures)
{
    struct members *members = make_members(3, (double[]){1, 5, 2}, (size_t[]){700, 200, 100});
    struct error error;
    deal(members, 1000);
    assert_false(deal_rows(members, &(struct deal_fit){1001, .shape = narrow}, parts, &error));
    assert_int_equal(error.kind, ERROR_INPUT);
    assert_contains(error.message, "only 1,000 of the fit's 1,001 rows (a holds 700 in 64.0 MB; b");
    members->list[1]->lost = true;
    assert_false(deal_rows(members, &(struct deal_fit){1000, .shape = narrow}, parts, &error));
    assert_contains(error.message, "only 800 of");
}

TEST(any_deal_has_each_row_once_and_lets_no_worker_finish_sooner)
{
    for (uint64_t seed = 0; seed < 2000; seed++) {
        struct random random = random_seeded(seed, 0);
        const size_t count = 1 + random_below(&random, MOST_WORKERS);
        double speeds[MOST_WORKERS];
        size_t capacities[MOST_WORKERS], total = 0, next = 0;
        for (size_t i = 0; i < count; i++) {
            speeds[i] = pow(10, (seed % 5 == 0 ? 30 : 2) * random_uniform(&random));
            total += capacities[i] = 1 + random_below(&random, seed % 2 ? 20 : 300000000);
        }
        const size_t rows = seed % 3 == 0 ? total : 1 + random_below(&random, total);
        deal(make_members(count, speeds, capacities), rows);
        for (size_t i = 0; i < count; i++) {
            assert_int_equal(team_boundary(rows, parts[i].share.first, parts[i].share.parts), next);
            next += parts[i].rows;
            assert_int_equal(team_boundary(rows, parts[i].share.end, parts[i].share.parts), next);
            assert_true(parts[i].rows <= capacities[i]);
            /* One with room to spare is no quicker than any other, but for a row each. */
            for (size_t k = 0; parts[i].rows < capacities[i] && k < count; k++)
                assert_at_most(((double)parts[k].rows - 1) / speeds[k],
                               ((double)parts[i].rows + 1) / speeds[i]);
        }
        assert_int_equal(next, rows);
    }
}

TEST(classes_coefficients_and_threads_leave_room_for_fewer_rows)
{
    struct memory_budget budget = budget_for(100000);
    const struct problem classes = {.outputs = 50, .width = 3, .size = 150};
    const struct problem wide = {.outputs = 1, .width = 1000, .size = 1000};
    const struct problem vast = {.outputs = 1, .width = 10000000, .size = 10000000};
    assert_in_range(memory_budget_plan(&budget, &classes).rows, 1, 60000);
    assert_int_equal(memory_budget_plan(&budget, &vast).rows, 0);
    const struct memory_plan alone = memory_budget_plan(&budget, &wide);
    assert_in_range(alone.rows, 1, 80000);
    assert_int_equal(alone.coordinator_memory, SIZE_MAX);
    budget.threads = 8; /* each with a Hessian of its own */
    assert_true(memory_budget_plan(&budget, &wide).coordinator_memory < alone.executor_memory);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(what_a_capped_worker_cannot_hold_goes_to_the_others_by_speed),
        cmocka_unit_test(one_row_too_many_is_refused_with_figures),
        cmocka_unit_test(any_deal_has_each_row_once_and_lets_no_worker_finish_sooner),
        cmocka_unit_test(classes_coefficients_and_threads_leave_room_for_fewer_rows),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
