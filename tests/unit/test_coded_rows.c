/* Coded rows against the same design written out densely. */
#include "common/base/random.h"
#include "common/family/sweep.h"
#include "common/linalg/basis.h"
#include "common/linalg/cross_tables.h"
#include "tests/support/scratch.h"
#include "tests/support/simd_limit.h"
#include "tests/support/test.h"

#define NEW(type, count) POOL_NEW(scratch_pool(), type, count)
#define FACTOR(columns) ((struct term_shape){columns, true, false})
#define NUMBER ((struct term_shape){1, false, true})
#define SLOPES(columns) ((struct term_shape){columns, true, true})

struct design {
    struct dataset coded, dense;
};

static struct design make_design(const struct term_shape *shapes, size_t count, size_t rows,
                                 struct random *random)
{
    require(coding_suits(shapes, count), "the shapes do not suit");
    const struct coded_matrix coded = matrix_create_coded(shapes, count, rows, scratch_pool());
    const size_t width = coded.x.columns;
    double *dense = NEW(double, rows *width), *values = NEW(double, rows), *y = NEW(double, rows);
    uint32_t *levels = NEW(uint32_t, rows);
    for (size_t t = 0, first = 0; t < count; first += shapes[t++].columns) {
        for (size_t i = 0; i < rows; i++) {
            levels[i] =
                shapes[t].has_levels ? (uint32_t)random_below(random, shapes[t].columns + 1) : 1;
            values[i] = !shapes[t].has_value ? 1 : i % 7 == t ? 0 : random_normal(random);
            if (levels[i] > 0)
                dense[i * width + first + levels[i] - 1] = values[i];
        }
        if (shapes[t].has_levels)
            coding_put_levels(coded.x.coding, t, levels, rows, coded.code);
        if (shapes[t].has_value)
            coding_put_values(coded.x.coding, t, values, rows, coded.value);
    }
    for (size_t i = 0; i < rows; i++)
        y[i] = (double)random_below(random, 3);
    return (struct design){{coded.x, .y = y}, {{rows, width, .value = dense}, .y = y}};
}

static void use_gradient_as_factor(const struct sweep *sweep, struct tile *tile)
{
    (void)sweep;
    for (size_t i = 0; i < tile->rows.count * tile->rows.outputs; i++)
        tile->factor[i] = 1 + tile->gradient[i];
}

/* Over every `step`-th row. It sweeps twice, since nothing may be left over from the first. */
static struct sweep sweep_rows(const struct problem *problem, const struct dataset *data,
                               size_t step, struct column_range levels, struct team *team)
{
    uint32_t *list = NEW(uint32_t, data->x.rows);
    double *point = NEW(double, problem->size);
    size_t count = 0;
    for (size_t i = 0; i < data->x.rows; i += step)
        list[count++] = (uint32_t)i;
    for (size_t i = 0; i < problem->size; i++)
        point[i] = 0.1 * sin((double)i + 1);
    const bool one = problem->outputs == 1;
    struct sweep sweep = {list,
                          count,
                          SWEEP_LOSS,
                          point,
                          use_gradient_as_factor,
                          .gradient = NEW(double, problem->size),
                          .factor_sum = NEW(double, problem->size),
                          .factor_squares = NEW(double, problem->size),
                          .hessian = one ? NEW(double, triangle_size(problem->width)) : NULL,
                          .bordered =
                              one ? NEW(double, bordered_size(problem->width, levels)) : NULL,
                          .levels = levels};
    struct sweeper *sweeper = sweeper_create(problem, data, team, scratch_pool());
    struct error error;
    for (int turn = 0; turn < 2; turn++)
        assert_ok(sweep_run(sweeper, &sweep, &error), error);
    return sweep;
}

static void assert_close(size_t count, const double *got, const double *expected)
{
    if (expected == NULL)
        return;
    const double scale = sqrt(vector_dot(count, expected, expected));
    for (size_t i = 0; i < count; i++)
        assert_near(got[i], expected[i], 1e-13 * scale);
}

static void assert_same_sums(const struct problem *problem, struct design design, size_t step,
                             struct column_range levels, struct team *team)
{
    const struct sweep got = sweep_rows(problem, &design.coded, step, levels, team);
    const struct sweep expected = sweep_rows(problem, &design.dense, step, levels, NULL);
    assert_near(got.loss, expected.loss, 1e-12 * fabs(expected.loss));
    assert_close(problem->size, got.gradient, expected.gradient);
    assert_close(problem->size, got.factor_sum, expected.factor_sum);
    assert_close(problem->size, got.factor_squares, expected.factor_squares);
    assert_close(triangle_size(problem->width), got.hessian, expected.hessian);
    assert_close(bordered_size(problem->width, levels), got.bordered, expected.bordered);
}

TEST(random_designs_give_the_dense_sums)
{
    struct team *team = team_create(3);
    size_t shared = 0, tabled = 0, many_slots = 0, many_numbers = 0;
    for (uint64_t seed = 0; seed < 48; seed++) {
        struct random random = random_seeded(seed, 0);
        struct term_shape shapes[16] = {seed % 8 == 0 ? SLOPES(3) : FACTOR(5)};
        const size_t count = 1 + seed % COUNT(shapes), rows = seed % 3 == 0 ? 4200 : 20 + 9 * seed;
        for (size_t t = 1; t < count; t++) {
            const size_t kind = random_below(&random, 6), columns = random_below(&random, 9);
            shapes[t] = kind < 3 ? FACTOR(columns) : kind < 5 ? NUMBER : SLOPES(columns);
        }
        const struct design design = make_design(shapes, count, rows, &random);
        const struct coding *coding = design.coded.x.coding;
        shared += coding->slots + coding->numerics < count;
        tabled += cross_tables_pay(coding, rows);
        many_slots += coding->plain_slots > 6;
        many_numbers += coding->numerics > 4;
        const bool classes = seed % 5 == 4;
        const struct problem problem =
            problem_shape(loss_find(classes ? "multinomial" : "poisson"), design.dense.x.columns,
                          classes ? 3 : 0, seed % 4 != 1);
        const struct column_range levels = {0, shapes[0].columns};
        simd_limit((enum simd_level)(seed / 3 % 3));
        assert_same_sums(&problem, design, 1, levels, seed % 2 == 0 ? team : NULL);
        assert_same_sums(&problem, design, 3, levels, NULL);
        assert_same_sums(&problem, design, rows / 2, levels, NULL); /* too few for tables */
        assert_same_sums(&problem,
                         (struct design){dataset_slice(&design.coded, 7, rows - 2),
                                         dataset_slice(&design.dense, 7, rows - 2)},
                         1, levels, NULL);
    }
    assert_true(shared > 0 && tabled > 0 && many_slots > 0 && many_numbers > 0);
    team_destroy(&team);
}

static void assert_same_rows(const struct matrix *got, const struct matrix *dense)
{
    double *spread = NEW(double, dense->columns);
    for (size_t i = 0; i < dense->rows; i++) {
        struct row_room room;
        const struct row row = matrix_row(got, i, &room);
        vector_zero(dense->columns, spread);
        for (size_t k = 0; k < row.count; k++) {
            assert_true(k == 0 || row_column(row, k - 1) < row_column(row, k));
            spread[row_column(row, k)] = row_value(row, k);
        }
        assert_close(dense->columns, spread, matrix_stored_row(dense, i).value);
    }
}

TEST(copies_and_changes_of_basis_keep_the_rows)
{
    struct random random = random_seeded(1, 0);
    const struct term_shape shapes[] = {FACTOR(2), NUMBER, SLOPES(2), FACTOR(3), NUMBER};
    const struct design design = make_design(shapes, COUNT(shapes), 5000, &random);
    const struct matrix *coded = &design.coded.x, *dense = &design.dense.x;
    double *values;
    const struct matrix copy = matrix_copy(coded, scratch_pool(), &values);
    assert_same_rows(coded, dense);
    assert_same_rows(&copy, dense);
    /* Columns 2 and 8 are the numbers. */
    for (uint32_t first = 1; first <= 2; first++) {
        const struct basis basis = {
            .centred_count = 2, .centred = (uint32_t[]){first, 8}, .centres = (double[]){0.5, -3}};
        const struct matrix got = basis_apply(&basis, coded, scratch_pool());
        const struct matrix expected = basis_apply(&basis, dense, scratch_pool());
        assert_true((got.coding != NULL) == (first == 2));
        assert_same_rows(&got, &expected);
    }
}

TEST(codes_never_overflow)
{
    assert_true(coding_suits((struct term_shape[]){FACTOR(65535)}, 1));
    assert_false(coding_suits((struct term_shape[]){FACTOR(65536)}, 1));
    assert_false(coding_suits((struct term_shape[]){FACTOR(40000), FACTOR(40000)}, 2));
    assert_false(coding_suits((struct term_shape[]){NUMBER}, 1));
    const struct term_shape shape = FACTOR(65535);
    const struct coded_matrix coded = matrix_create_coded(&shape, 1, 1, scratch_pool());
    coding_put_levels(coded.x.coding, 0, &(uint32_t){65535}, 1, coded.code);
    struct row_room room;
    const struct row row = matrix_row(&coded.x, 0, &room);
    assert_true(row.count == 1 && row_column(row, 0) == 65534);
}

TEST(grouping_by_length_keeps_every_row_once)
{
    enum {
        ROWS = 9000
    };
    struct random random = random_seeded(2, 0);
    size_t *start = NEW(size_t, ROWS + 1), changes = 0;
    uint32_t *list = NEW(uint32_t, ROWS);
    bool *seen = NEW(bool, ROWS);
    for (uint32_t i = 0; i < ROWS; i++) {
        start[i + 1] = start[i] + (i % 500 == 0 ? 300 : random_below(&random, 20));
        list[i] = i;
    }
    matrix_group_by_length(&(struct matrix){ROWS, 300, .start = start}, list, ROWS);
    for (size_t i = 0; i < ROWS; i++) {
        assert_false(seen[list[i]]);
        seen[list[i]] = true;
        changes += i > 0 && start[list[i] + 1] - start[list[i]] !=
                                start[list[i - 1] + 1] - start[list[i - 1]];
    }
    assert_at_most(changes, ROWS / 50.0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_designs_give_the_dense_sums),
        cmocka_unit_test(copies_and_changes_of_basis_keep_the_rows),
        cmocka_unit_test(codes_never_overflow),
        cmocka_unit_test(grouping_by_length_keeps_every_row_once),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
