/* The small-cell and differencing rules, at one site and over several. */
#include "common/base/random.h"
#include "common/site/cells.h"
#include "common/site/history.h"
#include "common/site/value_sums.h"
#include "tests/support/frame_builder.h"
#include "tests/support/scratch.h"
#include "tests/support/study.h"
#include "tests/support/test.h"

enum {
    ROWS = 120,
    SITES = 3,
    K = 5,
};
/* The last site has four rows. */
static const size_t FIRST_ROW[SITES + 1] = {0, 70, ROWS - 4, ROWS};
static const char *const SITE_NAMES[SITES] = {"north", "south", "tiny"};

static const struct label_spec SQUARED = {LABELS_REAL, "squared"};
static const struct label_spec LOGISTIC = {LABELS_TWO, "logistic"};
static const struct label_spec MULTINOMIAL = {LABELS_MANY, "multinomial"};
static const struct label_spec BINOMIAL = {LABELS_PROPORTION, "logistic"};
static const struct label_spec COX = {LABELS_SURVIVAL, "cox"};

static struct frame_builder *builder;
static struct frame whole;
static struct study_site sites[SITES];
static struct error error;

/* `turn` takes each value from 0 to 119, and its lowest values are spread over the sites. */
static int make_frame(void **state __attribute__((unused)))
{
    double turn[ROWS], y[ROWS], gappy[ROWS], most[ROWS], fewer[ROWS];
    for (int i = 0; i < ROWS; i++) {
        turn[i] = (ROWS - 1 - i) * 49 % ROWS;
        y[i] = i % 2;
        gappy[i] = turn[i] < 2 ? NAN : sin(i);
        most[i] = turn[i] < 1 ? 0 : 2 + cos(i);
        fewer[i] = turn[i] < 20 ? 0 : 2 + cos(i);
    }
    const struct frame_input columns[] = {
        {"turn", FRAME_NUMBER, turn, NULL},   {"y", FRAME_NUMBER, y, NULL},
        {"gappy", FRAME_NUMBER, gappy, NULL}, {"most", FRAME_NUMBER, most, NULL},
        {"fewer", FRAME_NUMBER, fewer, NULL},
    };
    builder = frame_builder_create("trial");
    if (!frame_builder_append(builder, columns, COUNT(columns), ROWS, &error) ||
        !frame_builder_finish(builder, &whole, &error))
        return 1;
    for (size_t s = 0; s < SITES; s++)
        sites[s] = (struct study_site){
            SITE_NAMES[s], frame_slice(&whole, FIRST_ROW[s], FIRST_ROW[s + 1] - FIRST_ROW[s])};
    return 0;
}

static int destroy_frame(void **state __attribute__((unused)))
{
    frame_builder_destroy(&builder);
    return 0;
}

TEST(power_sums_find_two_values_across_sites)
{
    struct random random = random_seeded(1, 0);
    for (int trial = 0; trial < 3000; trial++) {
        const double values[4] = {trial % 2 ? 0 : random_normal(&random), 1,
                                  1e12 * random_normal(&random), 1 + 0x1p-52};
        const size_t kinds = 1 + random_below(&random, 4), rows = 1 + random_below(&random, 40);
        double own[SITES][VALUE_SUMS] = {{0}}, total[VALUE_SUMS] = {0};
        size_t counts[4] = {0}, found = 0, least = rows;
        for (size_t i = 0; i < rows; i++) {
            const size_t kind = random_below(&random, kinds);
            found += counts[kind]++ == 0;
            value_sums_add(own[random_below(&random, SITES)], values[kind]);
        }
        for (size_t k = 0; k < 4; k++) {
            least = counts[k] > 0 && counts[k] < least ? counts[k] : least;
            total[k] = own[0][k] + own[1][k] + own[2][k];
        }
        assert_int_equal(value_sums_minority(total, rows), found == 2 ? least : 0);
    }
}

/* Each returns the refusal, or "" if there is none. */
static const char *judge_cells(const struct question *question, struct label_spec labels,
                               const struct study_site *members, size_t count, bool by_tally)
{
    struct study study;
    assert_ok(study_run(question, labels, members, count, NULL, scratch_pool(), &study, &error),
              error);
    const struct cell_design design = {study.schema, labels.kind, study.schema->formula->intercept};
    if (!by_tally)
        return cells_check(&design, &study.data[0], K, &error) ? "" : error.message;
    const size_t size = cells_tally_size(&design);
    double *total = POOL_NEW(scratch_pool(), double, size);
    for (size_t s = 0; s < count; s++) {
        double *own = POOL_NEW(scratch_pool(), double, size);
        cells_tally(&design, &study.data[s], own);
        for (size_t k = 0; k < size; k++)
            total[k] += own[k];
    }
    return cells_judge(&design, total, (struct threshold){K, true}, &error) ? "" : error.message;
}

static void assert_verdict(const char *verdict, const char *expected, const char *request)
{
    require(expected[0] == '\0' ? verdict[0] == '\0' : strstr(verdict, expected) != NULL,
            "%s: expected \"%s\", but got \"%s\"", request, expected, verdict);
}

TEST(each_cell_rule_holds_at_a_site_and_over_sites)
{
    const struct {
        struct question question;
        struct label_spec labels;
        const char *refusal;
    } cases[] = {
        {{.formula = "y ~ turn + I(turn < 5)"}, LOGISTIC, ""},
        {{.formula = "y ~ I(1 * (turn < 4))"}, LOGISTIC, "\"I(1 * (turn < 4))\" is nonzero"},
        {{.formula = "y ~ I(1 * (turn > 3))"}, LOGISTIC, "\"I(1 * (turn > 3))\" differs"},
        {{.formula = "y ~ I(7.5 + (turn < 4))"}, LOGISTIC, "differs from its commonest"},
        {{.formula = "y ~ I(7.5 + (turn < 5))"}, LOGISTIC, ""},
        {{.formula = "y ~ I(turn * (turn < 5))"}, LOGISTIC, "is nonzero in too few"},
        {{.formula = "y ~ most"}, LOGISTIC, ""},
        {{.formula = "y ~ cut(turn, c(-1, 3, 60, 200))"}, LOGISTIC, "has a level in too few"},
        {{.formula = "y ~ cut(turn, c(-1, 60, 64, 200))"}, LOGISTIC, "has a level in too few"},
        {{.formula = "y ~ cut(turn, c(-1, 4, 60, 200))"}, LOGISTIC, ""},
        {{.formula = "y ~ I(turn < 8) : I(1 * (turn > 3))"}, LOGISTIC, "is nonzero in too few"},
        {{.formula = "turn < 4 ~ y"}, LOGISTIC, "\"turn < 4\" has too few rows in one"},
        {{.formula = "pmin(turn %/% 58, 2) ~ y"}, MULTINOMIAL, "too few rows in one"},
        {{.formula = "pmin(turn %/% 57, 2) ~ y"}, MULTINOMIAL, ""},
        {{.formula = "I(3 + (turn < 4)) ~ y"}, SQUARED, "the outcome \"I(3 + (turn < 4))\" diff"},
        {{.formula = "cbind(9 * (turn < 4), 2) ~ y"}, BINOMIAL, "with a success, or"},
        {{.formula = "cbind(2, 9 * (turn < 4)) ~ y"}, BINOMIAL, "with a success, or"},
        {{.formula = "cbind(turn, 2) ~ y"}, BINOMIAL, ""},
        {{.formula = "Surv(1 + turn, turn < 4) ~ y"}, COX, "with an event"},
        {{.formula = "Surv(1 + (turn < 4), y) ~ turn"}, COX, "the time of the outcome"},
        {{.formula = "Surv(1 + turn, turn < 5) ~ y"}, COX, ""},
        {{.formula = "y ~ offset(50 * (turn < 4))"}, LOGISTIC, "the offset is nonzero"},
        {{.formula = "turn ~ 1", .where = "y == 1 | turn < 8", .weight = "y"},
         SQUARED,
         "the weight \"y\" differs"},
        {{.formula = "y ~ I(1 * (turn < 24))", .weight = "fewer"}, LOGISTIC, "is nonzero in too"},
        {{.formula = "y ~ I(1 * (turn < 25))", .weight = "fewer"}, LOGISTIC, ""},
        {{.formula = "most ~ 1", .where = "turn < 4"}, SQUARED, "would use too few rows"},
        {{.formula = "most ~ turn + I(turn^2) + I(turn^3)", .where = "turn < 11"},
         SQUARED,
         "too many parameters"},
        {{.formula = "most ~ turn + I(turn^2) + I(turn^3)", .where = "turn < 12"}, SQUARED, ""},
    };
    const struct study_site alone = {"all", whole};
    for (size_t c = 0; c < COUNT(cases); c++) {
        const struct question *question = &cases[c].question;
        assert_verdict(judge_cells(question, cases[c].labels, &alone, 1, false), cases[c].refusal,
                       question->formula);
        assert_verdict(judge_cells(question, cases[c].labels, sites, SITES, true), cases[c].refusal,
                       question->formula);
    }
}

TEST(a_site_also_refuses_a_column_that_is_nearly_constant)
{
    const struct study_site alone = {"all", whole};
    assert_string_equal(
        judge_cells(&(struct question){.formula = "y ~ pmin(turn, 4)"}, LOGISTIC, &alone, 1, false),
        "refused by --min-rows 5: the term \"pmin(turn, 4)\" differs from its commonest value in "
        "too few rows; change it, or leave it out");
    assert_string_equal(
        judge_cells(&(struct question){.formula = "y ~ pmin(turn, 5)"}, LOGISTIC, &alone, 1, false),
        "");
}

/* The rule looks at a long site's first rows before the rest. */
TEST(a_few_odd_rows_are_found_wherever_they_lie)
{
    enum {
        MANY = 5000
    };
    static const char *const formulas[] = {"y ~ I(x * odd)", "y ~ I(7 - odd) + x",
                                           "y ~ factor(odd)", "y ~ factor(1 - odd)",
                                           "I(2 + odd) ~ x"};
    for (size_t trial = 0; trial < 6; trial++) {
        const size_t count = K - trial % 2, first = trial / 2 * (MANY - K) / 2;
        static double y[MANY], x[MANY], odd[MANY];
        for (size_t i = 0; i < MANY; i++) {
            y[i] = sin((double)i + 1);
            x[i] = cos((double)i);
            odd[i] = i - first < count;
        }
        const struct frame_input columns[] = {{"y", FRAME_NUMBER, y, NULL},
                                              {"x", FRAME_NUMBER, x, NULL},
                                              {"odd", FRAME_NUMBER, odd, NULL}};
        struct frame_builder *own = frame_builder_create("long");
        struct study_site site = {.name = "long"};
        assert_ok(frame_builder_append(own, columns, COUNT(columns), MANY, &error), error);
        assert_ok(frame_builder_finish(own, &site.frame, &error), error);
        for (size_t f = 0; f < COUNT(formulas); f++) {
            const char *verdict =
                judge_cells(&(struct question){.formula = formulas[f]}, SQUARED, &site, 1, false);
            require((*verdict != '\0') == (count < K), "%s, %zu from %zu: \"%s\"", formulas[f],
                    count, first, verdict);
        }
        frame_builder_destroy(&own);
    }
}

TEST(a_total_that_is_not_counts_is_rejected)
{
    const struct schema schema = {0};
    const struct cell_design design = {&schema, LABELS_REAL, true};
    double *total = POOL_NEW(scratch_pool(), double, cells_tally_size(&design));
    const double wrong[] = {-1, 0.5, NAN, 1e300};
    for (size_t k = 0; k < COUNT(wrong); k++) {
        total[1] = wrong[k];
        assert_false(cells_judge(&design, total, (struct threshold){K, true}, &error));
        assert_int_equal(error.kind, ERROR_PROTOCOL);
    }
}

static struct row_choice choose(const struct question *question, const struct study_site *site)
{
    struct row_choice choice;
    assert_ok(row_choice_make(question, CHOICE_FOR_FIT, &site->frame, site->name, scratch_pool(),
                              &choice, &error),
              error);
    return choice;
}

static const char *ask_alone(struct history *history, const struct question *question)
{
    const struct row_choice choice = choose(question, &(struct study_site){"all", whole});
    struct choice_keys keys;
    return history_check(history, &choice, K, &keys, &error) &&
                   history_add(history, &choice, &keys, &error)
               ? ""
               : error.message;
}

/* The fit goes on only if every site agrees. */
static const char *ask_pooled(struct history histories[SITES], const struct question *question)
{
    static double own[HISTORY_TALLY_SIZE], total[HISTORY_TALLY_SIZE];
    struct row_choice choices[SITES];
    struct choice_keys keys[SITES];
    memset(total, 0, sizeof total);
    for (size_t s = 0; s < SITES; s++) {
        choices[s] = choose(question, &sites[s]);
        history_tally(&histories[s], &choices[s], K, own);
        for (size_t k = 0; k < HISTORY_TALLY_SIZE; k++)
            total[k] += own[k];
    }
    for (size_t s = 0; s < SITES; s++)
        if (!history_judge(&histories[s], &choices[s], total, K, &keys[s], &error))
            return error.message;
    for (size_t s = 0; s < SITES; s++)
        assert_ok(history_add(&histories[s], &choices[s], &keys[s], &error), error);
    return "";
}

TEST(rows_that_could_be_subtracted_are_refused)
{
    const struct {
        struct question question;
        const char *refusal;
    } requests[] = {
        {{"y ~ turn", .where = "turn >= 4"}, "--where leaves out too few"},
        {{"y ~ turn", .rows = "turn >= 4"}, "--rows-of leaves out too few"},
        {{"y ~ turn", .where = "turn < 4"}, "would use too few"},
        {{"y ~ turn", .where = "turn < 0"}, ""},
        {{"y ~ turn", .where = "turn >= 40"}, ""},
        {{"y ~ turn", .where = "turn >= 44"}, "differ too little"},
        {{"y ~ turn", .where = "turn >= 41 | turn == 3"}, "differ too little"},
        {{"y ~ turn", .where = "turn <= 40"}, "differ too little"},
        {{"y ~ turn", .where = "turn < 40"}, ""},
        {{"y ~ turn", .where = "turn >= 45"}, ""},
        {{"y ~ 1", .where = "turn > 39.5"}, ""},
        {{.formula = "y ~ gappy"}, "too few rows"},
        {{.formula = "y ~ cut(turn, c(0, 50, 200))"}, "too few rows"},
        {{.formula = "y ~ cut(turn, c(40, 50, 200))"}, "missing values gives rows that differ"},
        {{"y ~ gappy", .where = "turn < 80"}, "too few rows"},
        {{"y ~ gappy", .where = "!is.na(gappy) & turn < 80"}, ""},
        {{"y ~ turn", .weight = "most"}, "a weight of 0 leaves out too few"},
        {{"y ~ turn", .weight = "fewer"}, ""},
        {{"y ~ turn", .where = "turn >= 21"}, "differ too little"},
        {{.where = "turn < 100"}, "too few rows"}, /* every column is used, and one has gaps */
        {{.formula = "y ~ turn"}, ""},
    };
    struct history alone = {0}, histories[SITES] = {{0}};
    for (size_t r = 0; r < COUNT(requests); r++) {
        const char *name = format("request %zu", r);
        assert_verdict(ask_alone(&alone, &requests[r].question), requests[r].refusal, name);
        assert_verdict(ask_pooled(histories, &requests[r].question), requests[r].refusal, name);
    }
    history_release(&alone);
    for (size_t s = 0; s < SITES; s++)
        history_release(&histories[s]);
}

/* The site with the differing row remembers, whatever the others have forgotten or added. */
TEST(sites_with_different_histories_stay_safe)
{
    for (int bound = 10; bound < ROWS - 10; bound++) {
        struct history histories[SITES] = {{0}};
        const struct question first = {"y ~ 1", .where = format("turn >= %d", bound)};
        const struct question second = {"y ~ 1", .where = format("turn > %d", bound)};
        assert_string_equal(ask_pooled(histories, &first), "");
        for (size_t s = 0; s < SITES; s++) {
            if (choose(&first, &sites[s]).stages[0].count >
                choose(&second, &sites[s]).stages[0].count)
                continue;
            if (bound % 2 == 0)
                history_release(&histories[s]);
            const struct row_choice other =
                choose(&(struct question){"y ~ 1", .where = "y == 1"}, &sites[s]);
            for (uint64_t key = 0; bound % 2 == 1 && key < HISTORY_SLOTS / 2; key++)
                assert_true(history_add(&histories[s], &other,
                                        &(struct choice_keys){{key, key, key}}, &error));
        }
        assert_contains(ask_pooled(histories, &second), "differ too little");
        for (size_t s = 0; s < SITES; s++)
            history_release(&histories[s]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(power_sums_find_two_values_across_sites),
        cmocka_unit_test(each_cell_rule_holds_at_a_site_and_over_sites),
        cmocka_unit_test(a_site_also_refuses_a_column_that_is_nearly_constant),
        cmocka_unit_test(a_few_odd_rows_are_found_wherever_they_lie),
        cmocka_unit_test(a_total_that_is_not_counts_is_rejected),
        cmocka_unit_test(rows_that_could_be_subtracted_are_refused),
        cmocka_unit_test(sites_with_different_histories_stay_safe),
    };
    return cmocka_run_group_tests(tests, make_frame, destroy_frame);
}
