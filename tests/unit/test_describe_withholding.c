/* Tries to recover withheld counts from one answer. The adversary knows every name, and which of
 * the withheld totals are small. A count is safe if another table, in which it differs, would fit
 * all that the answer shows. */
#include "common/base/random.h"
#include "common/describe/describe.h"
#include "tests/support/frame_builder.h"
#include "tests/support/test.h"

enum {
    SIDE = 4, /* missing and three values, for both the column and --by */
    CELLS = SIDE * SIDE,
    ALL = SIDE, /* in place of a category or group: their total */
    MOST_IN_CELL = 12,
    TABLES = 4000,
};

static const char *const NAMES[SIDE] = {NULL, "a", "b", "c"};
static const double VALUES[SIDE] = {NAN, 0, 1, 5};

struct table {
    int cells[CELLS]; /* [category * SIDE + group] */
};

struct answer {
    struct description description;
    int min_rows;
    bool numbers, grouped;
};

static int count_of(const struct table *table, int category, int group)
{
    int count = 0;
    for (int i = 0; i < CELLS; i++)
        if ((category == ALL || i / SIDE == category) && (group == ALL || i % SIDE == group))
            count += table->cells[i];
    return count;
}

static void ask(const struct table *table, size_t min_rows, struct pool *pool,
                struct answer *answer)
{
    const char *texts[CELLS * MOST_IN_CELL], *groups[CELLS * MOST_IN_CELL];
    double numbers[CELLS * MOST_IN_CELL];
    size_t rows = 0;
    for (int i = 0; i < CELLS; i++) {
        for (int k = 0; k < table->cells[i]; k++, rows++) {
            texts[rows] = NAMES[i / SIDE];
            numbers[rows] = VALUES[i / SIDE];
            groups[rows] = NAMES[i % SIDE];
        }
    }
    const struct frame_input columns[] = {
        {"x", answer->numbers ? FRAME_NUMBER : FRAME_TEXT, numbers, texts},
        {"g", FRAME_TEXT, NULL, groups},
    };
    const struct describe_request request = {.columns = "x", .by = answer->grouped ? "g" : NULL};
    struct frame_builder *builder = frame_builder_create("table");
    struct frame frame;
    struct error error;
    assert_ok(frame_builder_append(builder, columns, 2, rows, &error), error);
    assert_ok(frame_builder_finish(builder, &frame, &error), error);
    assert_ok(describe_site(&request, &frame, "site", min_rows, pool, &answer->description, &error),
              error);
    frame_builder_destroy(&builder);
}

static int index_of(const char *name)
{
    return name == NULL ? 0 : 1 + name[0] - 'a';
}

static bool fits(struct described_count shown, int count)
{
    return shown.withheld || (int)shown.value == count;
}

static bool moments_fit(const struct moments *shown, const struct table *table, int group)
{
    double n = 0, sum = 0, squares = 0;
    for (int k = 1; k < SIDE; k++) {
        const double count = count_of(table, k, group);
        n += count;
        sum += count * VALUES[k];
        squares += count * VALUES[k] * VALUES[k];
    }
    return shown->withheld ||
           ((double)shown->n == n && fabs(shown->mean * n - sum) < 1e-9 &&
            fabs(shown->squares + n * shown->mean * shown->mean - squares) < 1e-9);
}

static bool figures_fit(const struct answer *answer, size_t index, const struct table *table,
                        int group)
{
    const struct described_column *column = &answer->description.columns[0];
    const struct column_figures *figures = &column->figures[index];
    const int missing = count_of(table, 0, group);
    bool ok = fits(figures->missing, missing) &&
              fits(figures->present, count_of(table, ALL, group) - missing) &&
              (!described_as_numbers(column) || moments_fit(&figures->moments, table, group));
    for (size_t k = 0; k < column->n_levels; k++)
        ok = ok && fits(figures->levels[k], count_of(table, index_of(column->levels[k]), group));
    return ok;
}

/* A named level is not rare. If any is named, the others are rare, or absent unless flagged. */
static bool names_fit(const bool named[SIDE], bool unnamed, const int totals[SIDE], int min_rows)
{
    const bool any = named[1] || named[2] || named[3];
    bool ok = true;
    for (int k = 1; k < SIDE; k++)
        ok &= named[k]  ? totals[k] >= min_rows
              : unnamed ? !any || totals[k] < min_rows
                        : totals[k] == 0;
    return ok;
}

static bool table_fits(const struct answer *answer, const struct table *table)
{
    const struct description *description = &answer->description;
    const struct described_column *column = &description->columns[0];
    bool named_groups[SIDE] = {0}, named_levels[SIDE] = {0};
    int group_totals[SIDE], level_totals[SIDE];
    if (!fits(description->rows, count_of(table, ALL, ALL)) || !figures_fit(answer, 0, table, ALL))
        return false;
    for (size_t g = 0; g < description->n_groups; g++) {
        const int group = index_of(description->groups[g].level);
        named_groups[group] = true;
        if (!fits(description->groups[g].rows, count_of(table, ALL, group)) ||
            !figures_fit(answer, 1 + g, table, group))
            return false;
    }
    for (size_t k = 0; k < column->n_levels; k++)
        named_levels[index_of(column->levels[k])] = true;
    for (int k = 0; k < SIDE; k++) {
        group_totals[k] = count_of(table, ALL, k);
        level_totals[k] = count_of(table, k, ALL);
    }
    return (answer->numbers ||
            names_fit(named_levels, column->unnamed_levels, level_totals, answer->min_rows)) &&
           (!answer->grouped ||
            ((named_groups[0] || group_totals[0] == 0) &&
             names_fit(named_groups, description->unnamed_groups, group_totals, answer->min_rows)));
}

/* Looks among the tables that are at most `moves` moves of one row away. */
static bool has_alternative(const struct answer *answer, struct table *table, int moves,
                            int category, int group, int truth)
{
    if (moves == 0)
        return count_of(table, category, group) != truth && table_fits(answer, table);
    bool found = false;
    for (int from = 0; !found && from < CELLS; from++) {
        for (int to = 0; !found && to < CELLS && table->cells[from] > 0; to++) {
            table->cells[from]--;
            table->cells[to]++;
            found = has_alternative(answer, table, moves - 1, category, group, truth);
            table->cells[from]++;
            table->cells[to]--;
        }
    }
    return found;
}

/* Counts the small counts, and returns how many of them the answer fixes. */
static int recover(const struct answer *answer, struct table *table, int *small)
{
    int recovered = 0;
    for (int category = 0; category <= ALL; category++) {
        for (int group = answer->grouped ? 0 : ALL; group <= ALL; group++) {
            const int truth = count_of(table, category, group);
            if (truth == 0 || truth >= answer->min_rows)
                continue;
            ++*small;
            recovered += !has_alternative(answer, table, 1, category, group, truth) &&
                         !has_alternative(answer, table, 2, category, group, truth);
        }
    }
    return recovered;
}

static struct table random_table(struct random *random, size_t min_rows)
{
    struct table table = {0};
    while (count_of(&table, ALL, ALL) < (int)min_rows) {
        const size_t categories = random_below(random, 1 << SIDE);
        const size_t groups = random_below(random, 1 << SIDE);
        const size_t most = 1 + random_below(random, MOST_IN_CELL);
        for (int i = 0; i < CELLS; i++) {
            const bool used = (categories >> i / SIDE & 1) && (groups >> i % SIDE & 1);
            table.cells[i] = used ? (int)random_below(random, most + 1) : 0;
        }
    }
    return table;
}

TEST(no_small_count_can_be_recovered)
{
    int small = 0;
    for (uint64_t seed = 0; seed < TABLES; seed++) {
        struct random random = random_seeded(seed, 0);
        const size_t min_rows = 3 + random_below(&random, 4);
        struct table table = random_table(&random, min_rows);
        struct answer answer = {
            .min_rows = (int)min_rows, .numbers = seed % 2 == 0, .grouped = seed % 8 > 1};
        struct pool pool = {0};
        ask(&table, min_rows, &pool, &answer);
        require(table_fits(&answer, &table), "seed %d: the answer is untrue", (int)seed);
        require(recover(&answer, &table, &small) == 0, "seed %d: a count is recovered", (int)seed);
        pool_release(&pool);
    }
    assert_true(small > TABLES);
}

TEST(the_adversary_defeats_withholding_of_small_cells_alone)
{
    struct table table = {{[1 * SIDE + 1] = 1, 9, [2 * SIDE + 1] = 8, 7}};
    struct answer answer = {.min_rows = 3, .grouped = true};
    struct pool pool = {0};
    int small = 0;
    ask(&table, 1, &pool, &answer);
    answer.description.columns[0].figures[1].levels[0] = (struct described_count){0, true};
    assert_int_equal(recover(&answer, &table, &small), 1);
    pool_release(&pool);
}

TEST(cells_outside_the_block_are_shown)
{
    const struct table table = {
        {[1 * SIDE + 1] = 1, 9, 11, [2 * SIDE + 1] = 8, 7, 12, [3 * SIDE + 1] = 10, 10, 10}};
    struct answer answer = {.min_rows = 3, .grouped = true};
    struct pool pool = {0};
    ask(&table, 3, &pool, &answer);
    const struct column_figures *figures = answer.description.columns[0].figures;
    for (size_t g = 0; g <= 3; g++)
        for (size_t k = 0; k < 3; k++)
            assert_int_equal(figures[g].levels[k].withheld, (g == 1 || g == 2) && k < 2);
    pool_release(&pool);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(no_small_count_can_be_recovered),
        cmocka_unit_test(the_adversary_defeats_withholding_of_small_cells_alone),
        cmocka_unit_test(cells_outside_the_block_are_shown),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
