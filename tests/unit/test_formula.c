/* Formulas and filters, from their text to each site's dataset. */
#include "common/design/formula.h"
#include "common/net/wire_data.h"
#include "tests/support/frame_builder.h"
#include "tests/support/heap.h"
#include "tests/support/scratch.h"
#include "tests/support/study.h"
#include "tests/support/test.h"

enum {
    ROWS = 9,
    SOUTH_ROWS = 5,
    MOST_FRAMES = 32,
};

static const struct label_spec REAL = {LABELS_REAL, "squared"};
static const struct label_spec TWO = {LABELS_TWO, "logistic"};
static const struct label_spec MANY = {LABELS_MANY, "multinomial"};
static const struct label_spec GROUPED = {LABELS_PROPORTION, "logistic"};
static const struct label_spec SURVIVAL = {LABELS_SURVIVAL, "cox"};

#define NUMBERS(name, ...)                                                                         \
    {                                                                                              \
        name, FRAME_NUMBER, (const double[]){__VA_ARGS__}, NULL                                    \
    }
#define TEXTS(name, ...)                                                                           \
    {                                                                                              \
        name, FRAME_TEXT, NULL, (const char *const[])                                              \
        {                                                                                          \
            __VA_ARGS__                                                                            \
        }                                                                                          \
    }

static const struct frame_input TABLE[] = {
    NUMBERS("y", 1, 0, 1, 0, 1, 1, 0, 0, 1),
    NUMBERS("age", 30, NAN, 52, 41, 67, 25, 48, 59, 35),
    NUMBERS("dose", 1, 2, 0.5, 4, 8, 2, 0, 1, 3),
    TEXTS("sex", "m", "f", "f", NULL, "m", "f", "m", "f", "m"),
    NUMBERS("stage", 2, 10, 2, 1, 10, 1, 2, 1, 10),
    TEXTS("ward", "b", "a", "b", "a", "b", "C", "a", "C", "b"),
    {"smoker", FRAME_LOGICAL, (const double[]){1, 0, NAN, 1, 0, 0, 1, 1, 0}, NULL},
};

static struct frame_builder *builders[MOST_FRAMES];
static size_t builder_count;
static struct study_site sites[2]; /* the table's first five rows, and the rest */

static struct frame make_frame(const struct frame_input *columns, size_t count, size_t rows)
{
    struct error error;
    struct frame frame;
    require(builder_count < MOST_FRAMES, "too many frames");
    struct frame_builder *builder = builders[builder_count++] = frame_builder_create("table");
    assert_ok(frame_builder_append(builder, columns, count, rows, &error), error);
    assert_ok(frame_builder_finish(builder, &frame, &error), error);
    return frame;
}

static int set_up(void **state)
{
    (void)state;
    const struct frame whole = make_frame(TABLE, COUNT(TABLE), ROWS);
    sites[0] = (struct study_site){"south", frame_slice(&whole, 0, SOUTH_ROWS)};
    sites[1] = (struct study_site){"north", frame_slice(&whole, SOUTH_ROWS, ROWS - SOUTH_ROWS)};
    return 0;
}

static int tear_down(void **state)
{
    (void)state;
    while (builder_count > 0)
        frame_builder_destroy(&builders[--builder_count]);
    return 0;
}

static struct study run_at(const struct study_site *at, size_t count, struct question question,
                           struct label_spec labels)
{
    struct study study;
    struct error error;
    require(study_run(&question, labels, at, count, NULL, scratch_pool(), &study, &error), "%s: %s",
            question.formula, error.message);
    return study;
}

static struct study run(struct question question, struct label_spec labels)
{
    return run_at(sites, 2, question, labels);
}

static const char *refusal_at(const struct study_site *at, size_t count, struct question question,
                              struct label_spec labels)
{
    struct study study;
    struct error error;
    require(!study_run(&question, labels, at, count, NULL, scratch_pool(), &study, &error),
            "%.200s is accepted", question.formula);
    assert_int_equal(error.kind, ERROR_INPUT);
    return format("%s", error.message);
}

static const char *refusal(struct question question, struct label_spec labels)
{
    return refusal_at(sites, 2, question, labels);
}

static const char *join(char *const *list, size_t count)
{
    const char *text = "";
    for (size_t i = 0; i < count; i++)
        text = format("%s%s%s", text, i > 0 ? " | " : "", list[i]);
    return text;
}

/* The table's rows that a study uses, as digits from 1. */
static const char *rows_used(const struct study *study)
{
    const char *text = "";
    for (size_t s = 0; s < 2; s++)
        for (size_t i = 0; i < study->rows[s].count; i++)
            text = format("%s%zu", text, sites[s].frame.first + study->rows[s].rows[i] + 1);
    return text;
}

static const double *cells_of(const struct matrix *x)
{
    double *cells = POOL_NEW(scratch_pool(), double, x->rows * x->columns);
    for (size_t k = 0; k < x->rows * x->columns; k++)
        cells[k] = study_entry(x, k / x->columns, k % x->columns);
    return cells;
}

static void assert_values(const double *values, const double *expected, size_t count)
{
    require(values != NULL, "there are no values");
    for (size_t i = 0; i < count; i++)
        assert_near(values[i], expected[i], 1e-15);
}
#define ASSERT_VALUES(values, ...)                                                                 \
    assert_values(values, (const double[]){__VA_ARGS__}, COUNT(((const double[]){__VA_ARGS__})))

/* From R 4.2's model.matrix in the C locale, with Hmisc's rcspline.eval. `sums` has each column's
 * inner product with the rows' numbers. */
static const struct {
    const char *formula, *where, *names, *rows;
    double sums[8];
} R_DESIGNS[] = {
    {"y ~ age*sex", "", "age | sexm | age:sexm", "1356789", {1794, 22, 1016}},
    {"y ~ sex:ward",
     "",
     "sexf:wardC | sexm:wardC | sexf:warda | sexm:warda | sexf:wardb | sexm:wardb",
     "12356789",
     {14, 0, 2, 7, 3, 15}},
    {"y ~ 0 + age + ward + sex",
     "",
     "age | wardC | warda | wardb | sexm",
     "1356789",
     {1794, 14, 7, 18, 22}},
    {"y ~ age:sex + dose", "", "dose | age:sexf | age:sexm", "1356789", {89.5, 778, 1016}},
    {"y ~ (age + dose + sex)^2 - age:dose",
     "",
     "age | dose | sexm | age:sexm | dose:sexm",
     "1356789",
     {1794, 89.5, 22, 1016, 68}},
    {"y ~ sex/age + .site",
     "",
     "sexm | .sitesouth | sexf:age | sexm:age",
     "1356789",
     {22, 9, 778, 1016}},
    {"y ~ log(dose) + factor(stage)",
     "dose > 0",
     "log(dose) | factor(stage)2 | factor(stage)10",
     "12345689",
     {29.2956316536915, 4, 16}},
    {"y ~ relevel(factor(ward), ref='b') + smoker",
     "",
     "relevel(factor(ward), ref = \"b\")C | relevel(factor(ward), ref = \"b\")a | smokerTRUE",
     "12456789",
     {14, 13, 20}},
    {"y ~ cut(age, c(-Inf, 40, 55.25, Inf))",
     "",
     "cut(age, c(-Inf, 40, 55.25, Inf))(40,55.2] | cut(age, c(-Inf, 40, 55.25, Inf))(55.2, Inf]",
     "13456789",
     {14, 13}},
    {"y ~ cut(age, c(30, 48, 59), right=FALSE, include.lowest=TRUE)",
     "",
     "cut(age, c(30, 48, 59), right = FALSE, include.lowest = TRUE)[48,59]",
     "134789",
     {18}},
    {"y ~ rcs(age, c(30, 40, 50, 60))",
     "",
     "rcs(age, c(30, 40, 50, 60))age | rcs(age, c(30, 40, 50, 60))age' | rcs(age, c(30, 40, 50, "
     "60))age''",
     "13456789",
     {1958, 488.623333333334, 114.368888888889}},
    {"y ~ I(-dose^2/1e5+100000*stage%%3) + pmin(age,40)",
     "",
     "I(-dose^2/1e+05 + 1e+05 * stage%%3) | pmin(age, 40)",
     "13456789",
     {5399999.9950125, 1575}},
    {"y ~ I(age>40|smoker) + is.na(sex)",
     "",
     "I(age > 40 | smoker)TRUE | is.na(sex)TRUE",
     "13456789",
     {28, 4}},
    {"y ~ dose", "!(age > 40 & smoker)", "dose", "12569", {84}},
    {"y ~ dose", "!sex %in% c('m')", "dose", "23468", {41.5}},
    {"y ~ .",
     "",
     "age | dose | sexm | stage | warda | wardb | smokerTRUE",
     "156789",
     {1638, 88, 22, 170, 7, 15, 16}},
};

TEST(designs_match_r)
{
    for (size_t c = 0; c < COUNT(R_DESIGNS); c++) {
        const struct study study = run(
            (struct question){.formula = R_DESIGNS[c].formula, .where = R_DESIGNS[c].where}, REAL);
        assert_string_equal(join(study.schema->feature_names, study.schema->features),
                            R_DESIGNS[c].names);
        assert_string_equal(rows_used(&study), R_DESIGNS[c].rows);
        for (size_t j = 0; j < study.schema->features; j++) {
            double sum = 0;
            for (size_t s = 0; s < 2; s++)
                for (size_t i = 0; i < study.rows[s].count; i++)
                    sum += (double)(sites[s].frame.first + study.rows[s].rows[i] + 1) *
                           study_entry(&study.data[s].x, i, j);
            assert_near(sum, R_DESIGNS[c].sums[j], 1e-13 * fabs(sum));
        }
    }
}

TEST(mistakes_are_pointed_at)
{
    static const char *const CASES[][3] = {
        {"y ~ agee + sex", "",
         "--formula: there is no column \"agee\"; did you mean \"age\"? (at character 5: "
         "y ~ >>agee<< + sex)"},
        {"y ~ . - wrad", "", "did you mean \"ward\"?"},
        {"y ~ lgo(dose)", "", "no function \"lgo\"; did you mean \"log\"?"},
        {"y ~ age sex", "", "y ~ age >>sex<<"},
        {"y ~ age +", "", "y ~ age +>><<"},
        {"y ~ log(age", "", "a \")\" is missing"},
        {"age + sex", "", "the ~ is missing"},
        {"y ~ log(sex)", "", "a number is needed (at character 9: y ~ log(>>sex<<))"},
        {"y ~ 2*age", "", "arithmetic belongs in I(...)"},
        {"y ~ dose + age > 40", "", "put a comparison in I(...)"},
        {"y ~ age + (1 | ward)", "", "random effects"},
        {"y ~ y + age", "", "the outcome cannot be a term"},
        {"y ~ 0", "", "no coefficient"},
        {"y ~ cut(age, 3)", "", "every site uses the same"},
        {"y ~ rcs(age, 4)", "", "list 3 or more knots"},
        {"y ~ relevel(factor(ward), 'z')", "", "no level \"z\", only C, a, b"},
        {"y ~ age - offset(dose)", "", "an offset can only be added"},
        {"y ~ age:offset(dose)", "", "cannot be part of an interaction"},
        {"y ~ strata(ward) + age", "", "needs the outcome Surv"},
        {"Surv(age, y) ~ dose", "", "use --loss cox"},
        {"sex ~ age", "", "needs numbers"},
        {"y ~ sex", "sex == 'm'", "one value in all the rows used"},
        {"y ~ age", "sex = 'm'", "--where: write == to compare"},
        {"y ~ age", "sex == male", "put text in quotes"},
        {"y ~ age", "stage == '2'", "numbers cannot be compared with text"},
        {"y ~ age", "age == NA", "use is.na(x)"},
        {"y ~ age", "20 < age < 50", "join comparisons with &"},
        {"y ~ age", "age", "a filter is a condition"},
        {"y ~ age", ".site != 'nroth'", "no such site; the sites are south, north"},
        {"y ~ age", "age > 100", "no rows are left"},
    };
    for (size_t c = 0; c < COUNT(CASES); c++)
        assert_contains(
            refusal((struct question){.formula = CASES[c][0], .where = CASES[c][1]}, REAL),
            CASES[c][2]);
}

TEST(a_term_that_is_not_finite_is_named_with_its_line)
{
    assert_contains(refusal((struct question){.formula = "y ~ age + log(dose)"}, REAL),
                    "table:7: log(dose) is not finite");
    assert_contains(refusal((struct question){.formula = "y ~ I(sqrt(50 - age) > 2)"}, REAL),
                    "table:3: I(sqrt(50 - age) > 2) is not finite");
    assert_contains(refusal((struct question){.formula = "y ~ I(1e200*age):I(1e200*dose)"}, REAL),
                    "table:1: I(1e+200 * age):I(1e+200 * dose) is not finite");
    /* Only row 4 has a dose of 4, and it is dropped for lack of a sex. */
    const struct study study = run((struct question){.formula = "y ~ I(1/(dose - 4)) + sex"}, REAL);
    assert_int_equal(study.schema->formula->dropped_rows, 1);
}

static const char *repeat(const char *part, size_t times)
{
    const size_t length = strlen(part);
    char *text = POOL_NEW(scratch_pool(), char, length *times + 1);
    for (size_t i = 0; i < length * times; i++)
        text[i] = part[i % length];
    return text;
}

TEST(size_is_bounded)
{
    const char *longest = format("y ~ age%s", repeat("+age", 4094));
    assert_int_equal(strlen(longest), EXPRESSION_MOST_BYTES);
    assert_int_equal(run((struct question){.formula = longest}, REAL).schema->features, 1);
    const char *many = "";
    const char *wide = "";
    for (int i = 0; i < 100; i++)
        many = format("%s+I(age+%d)", many, i);
    for (int i = 0; i < 7; i++)
        wide = format("%s:factor(age+%d)", wide, i);
    const char *const cases[][3] = {
        {format("%s ", longest), "", "--formula is longer than the limit of 16,383 bytes"},
        {"y ~ age", repeat("!", 16384), "--where is longer than the limit"},
        {"y ~ age", format("%ssmoker", repeat("!", 100)), "nested too deeply"},
        {format("y ~ %sage", repeat("(", 5000)), "", "nested too deeply"},
        {format("y ~ (%s)^2", many), "", "more terms than the limit"},
        {format("y ~ dose%s", wide), "", "more columns than the limit"},
        {"y ~ age", "age %in% 1:1e9", "the list is too long"},
    };
    for (size_t c = 0; c < COUNT(cases); c++)
        assert_contains(
            refusal((struct question){.formula = cases[c][0], .where = cases[c][1]}, REAL),
            cases[c][2]);
    /* The deepest nesting that parses also evaluates. */
    const char *deep = format("age%s > 0", repeat("^1", EXPRESSION_MOST_DEPTH - 1));
    assert_int_equal(
        run((struct question){.formula = "y ~ 1", .where = deep}, REAL).schema->formula->rows, 8);
}

TEST(a_large_factor_is_sparse_across_tiles)
{
    enum {
        MANY_ROWS = 20000,
        LEVELS = 1000
    };
    double *number = POOL_NEW(scratch_pool(), double, MANY_ROWS);
    for (size_t i = 0; i < MANY_ROWS; i++)
        number[i] = (double)i;
    const struct frame_input column = {"i", FRAME_NUMBER, number, NULL};
    const struct study_site site = {"one", make_frame(&column, 1, MANY_ROWS)};
    /* The filter keeps a long run of rows, and then rows that are more than a tile apart. */
    struct question question = {.formula = "i ~ 0 + factor(i %% 1000):I(i + 1)",
                                .where = "i < 3000 | i %% 777 == 0",
                                .cluster = "i"};
    const struct study study = run_at(&site, 1, question, REAL);
    const struct dataset *data = &study.data[0];
    require(data->x.coding != NULL, "the matrix is not coded");
    assert_int_equal(data->x.rows, 3022);
    assert_int_equal(data->x.columns, LEVELS);
    for (size_t k = 0; k < data->x.rows; k++) {
        const size_t i = k < 3000 ? k : 777 * (k - 2996);
        struct row_room room;
        const struct row row = matrix_row(&data->x, k, &room);
        assert_int_equal(row.count, 1);
        assert_int_equal(row_column(row, 0), i % LEVELS);
        assert_near(row_value(row, 0), i + 1, 0);
        assert_int_equal(data->cluster[k], k);
    }
    question.formula = "i ~ factor(i %% 1000)";
    assert_int_equal(run_at(&site, 1, question, REAL).data[0].x.coding->values, 0);

    /* A spline's columns for each level cannot be coded. */
    question.formula = "i ~ 0 + factor(i %% 1000):rcs(i + 1, c(1e5, 2e5, 3e5))";
    const struct matrix x = run_at(&site, 1, question, REAL).data[0].x;
    require(x.start != NULL && x.value != NULL, "the matrix is not sparse");
    for (size_t k = 0; k < x.rows; k++) {
        const size_t i = k < 3000 ? k : 777 * (k - 2996);
        assert_int_equal(x.start[k + 1], k + 1);
        assert_int_equal(x.index[k], i % LEVELS);
        assert_near(x.value[k], i + 1, 0);
    }
}

TEST(sites_that_disagree_are_named)
{
    const struct frame_input columns[] = {NUMBERS("y", 1, 0), NUMBERS("Age", 40, 50),
                                          NUMBERS("sex", 1, 2), NUMBERS("ward", NAN, NAN),
                                          NUMBERS("dose", 1, 2)};
    const struct study_site three[] = {
        sites[0], sites[1], {"east", make_frame(columns, COUNT(columns), 2)}};
    assert_contains(refusal_at(three, 3, (struct question){.formula = "y ~ age"}, REAL),
                    "east has no column \"age\", which south has; its nearest is \"Age\"");
    assert_contains(refusal_at(three, 3, (struct question){.formula = "y ~ sex"}, REAL),
                    "\"sex\" holds text at south but numbers at east");
    /* A column matters only if it is used, and one with no values has no type. */
    struct study study = run_at(
        three, 3, (struct question){.formula = "y ~ . - age - Age - sex - stage - smoker"}, REAL);
    assert_string_equal(join(study.schema->feature_names, 3), "dose | warda | wardb");
    assert_int_equal(study.schema->formula->rows, ROWS);
    assert_int_equal(study.reports[2].dropped_rows, 2);

    const struct study_site parts[] = {sites[0], {"south", sites[1].frame}};
    assert_contains(refusal_at(parts, 2, (struct question){.formula = "y ~ .site"}, REAL),
                    ".site needs two or more sites");
    assert_contains(
        refusal_at(parts, 2, (struct question){.formula = "y ~ age", .cluster = "ward"}, REAL),
        "would split a cluster");
    assert_contains(
        refusal_at(parts, 2, (struct question){.formula = "Surv(age, y) ~ dose"}, SURVIVAL),
        "would split a stratum");
}

TEST(spellings_of_yes_and_of_accents_agree)
{
    const struct frame_input first[] = {NUMBERS("y", 1, 2), TEXTS("ill", "yes", "no"),
                                        TEXTS("town", "Malm\u00f6", "Lund")};
    const struct frame_input second[] = {NUMBERS("y", 3, 4), TEXTS("ill", "N", "Y"),
                                         TEXTS("town", "Lund", "Malmo\u0308")};
    const struct study_site two[] = {{"a", make_frame(first, 3, 2)},
                                     {"b", make_frame(second, 3, 2)}};
    struct study study = run_at(two, 2, (struct question){.formula = "y ~ ill"}, REAL);
    assert_string_equal(join(study.schema->feature_names, study.schema->features), "illyes");
    ASSERT_VALUES(cells_of(&study.data[1].x), 0, 1);
    const char *const filters[] = {"ill == 'yes'", "ill %in% c('yes')", "town == 'Malmo\u0308'"};
    for (size_t f = 0; f < COUNT(filters); f++) {
        study = run_at(two, 2, (struct question){.formula = "y ~ 1", .where = filters[f]}, REAL);
        assert_int_equal(study.schema->formula->rows, 2);
        ASSERT_VALUES(study.data[1].y, 4);
    }
}

TEST(outcomes_weights_strata_and_clusters)
{
    struct study study = run((struct question){.formula = "age > 45 ~ dose"}, TWO);
    assert_string_equal(join(study.schema->classes, 2), "FALSE | TRUE");
    ASSERT_VALUES(study.data[0].y, -1, 1, -1, 1);

    study = run((struct question){.formula = "stage ~ offset(dose) + offset(y)"}, MANY);
    assert_string_equal(join(study.schema->classes, 3), "1 | 2 | 10");
    ASSERT_VALUES(study.data[1].y, 0, 1, 0, 2);
    ASSERT_VALUES(study.data[1].offset, 3, 0, 1, 4);

    study = run((struct question){.formula = "cbind(y, dose) ~ age", .weight = "stage"}, GROUPED);
    ASSERT_VALUES(study.data[1].y, 1.0 / 3, 0, 0, 0.25);
    ASSERT_VALUES(study.data[1].trials, 3, 0, 1, 4);
    ASSERT_VALUES(study.data[1].weight, 3, 0, 1, 40);

    study = run((struct question){.formula = "Surv(age, y) ~ . + strata(ward, dose > 1) - smoker",
                                  .cluster = "stage"},
                SURVIVAL);
    assert_string_equal(join(study.schema->feature_names, study.schema->features), "sexm");
    assert_false(study.schema->formula->intercept);
    assert_int_equal(study.reports[0].n_variables, 1);
    assert_int_equal(study.reports[0].classes.n_levels, 0);
    ASSERT_VALUES(study.data[0].time, 30, 52, 67);
    ASSERT_VALUES(study.data[1].y, 1, 0, 0, 1);
    assert_memory_equal(study.data[0].stratum, ((uint32_t[]){0, 0, 1}), 3 * sizeof(uint32_t));
    assert_memory_equal(study.data[1].cluster, ((uint32_t[]){0, 1, 0, 2}), 4 * sizeof(uint32_t));

    assert_contains(refusal((struct question){.formula = "Surv(age, y + 1) ~ dose"}, SURVIVAL),
                    "table:1: the outcome Surv(age, y + 1) does not suit --loss cox");
    assert_contains(refusal((struct question){.formula = "cbind(y, -dose) ~ age"}, GROUPED),
                    "0 or more");
    assert_contains(refusal((struct question){.formula = "dose ~ age"},
                            (struct label_spec){LABELS_POSITIVE, "gamma"}),
                    "table:7:");
}

TEST(a_continuous_outcome_is_never_listed)
{
    const struct study study = run((struct question){.formula = "age ~ sex"}, REAL);
    assert_int_equal(study.reports[0].classes.n_levels, 0);
    assert_contains(refusal((struct question){.formula = "dose ~ sex"}, MANY), "a measurement");
    const char *message = refusal((struct question){.formula = "age ~ sex"}, TWO);
    assert_contains(message, "needs two classes");
    assert_null(strstr(message, "67"));
}

TEST(rows_of_keeps_the_same_rows_however_they_are_split)
{
    struct error error;
    const char *filter;
    const struct study full =
        run((struct question){.formula = "y ~ cut(age, c(26, 50, 70)) + sex + .site",
                              .where = "dose > 0 | y == 1"},
            REAL);
    assert_ok(design_rows_filter(full.schema, scratch_pool(), &filter, &error), error);
    assert_string_equal(filter, "(dose > 0 | y == 1) & !is.na(cut(age, c(26, 50, 70))) & "
                                "!is.na(sex) & !is.na(y)");
    const struct question small = {.formula = "y ~ dose", .rows = filter};
    const struct study same = run(small, REAL);
    assert_string_equal(rows_used(&same), "13589");
    const uint64_t digest = full.schema->formula->rows_digest;
    assert_int_equal(same.schema->formula->rows_digest, digest);

    const struct study_site split[] = {sites[1],
                                       {"south", frame_slice(&sites[0].frame, 2, 3)},
                                       {"south", frame_slice(&sites[0].frame, 0, 2)}};
    assert_int_equal(run_at(split, 3, small, REAL).schema->formula->rows_digest, digest);
    const struct study other =
        run((struct question){.formula = "y ~ dose", .where = "y == 1"}, REAL);
    assert_string_equal(rows_used(&other), "13569");
    assert_int_not_equal(other.schema->formula->rows_digest, digest);
}

TEST(texts_alone_tell_the_outcome_and_the_columns)
{
    struct error error;
    struct formula_outline outline;
    assert_ok(formula_outline("cbind(a, b) ~ . - 1", &outline, &error), error);
    assert_true(outline.outcome == OUTCOME_CBIND && !outline.intercept);
    assert_ok(formula_outline("y ~ 0 + x + 1", &outline, &error), error);
    assert_true(outline.outcome == OUTCOME_PLAIN && outline.intercept);

    struct question_reads reads;
    const struct question question = {"y ~ log(`a b`) + id - id", ".site == 'a' & z > 0", "", "w",
                                      ".site"};
    assert_ok(selection_columns(&question, scratch_pool(), &reads, &error), error);
    assert_string_equal(join(reads.columns, reads.n_columns), "a b | y | w | z");
    assert_true(reads.site_in_filter && !reads.site_in_formula);

    struct row_set kept;
    assert_ok(selection_filter(&(struct question){.where = "age > 45 | smoker"}, &sites[0].frame,
                               "south", scratch_pool(), &kept, &error),
              error);
    assert_int_equal(kept.count, 4);
    assert_memory_equal(kept.rows, ((uint32_t[]){0, 2, 3, 4}), 4 * sizeof(uint32_t));
}

TEST(predictions_need_only_the_terms)
{
    const struct study study =
        run((struct question){.formula = "y ~ ward + age", .where = "dose > 0", .weight = "stage"},
            TWO);
    const struct frame_input columns[] = {NUMBERS("age", 20, NAN, 40, 50),
                                          TEXTS("ward", "b", "a", "new", "a")};
    const struct frame frame = make_frame(columns, 2, 4);
    struct dataset data;
    struct row_set rows;
    struct error error;
    assert_ok(design_bind_for_prediction(study.schema, TWO, &frame, "west", NULL, scratch_pool(),
                                         &data, &rows, &error),
              error);
    assert_int_equal(rows.count, 3);
    assert_memory_equal(rows.rows, ((uint32_t[]){0, 2, 3}), 3 * sizeof(uint32_t));
    ASSERT_VALUES(cells_of(&data.x), 0, 1, 20, 0, 0, 40, 1, 0, 50);
    assert_true(isnan(data.y[0]) && data.weight == NULL);

    struct design_term *terms;
    size_t count;
    assert_ok(design_terms(study.schema, scratch_pool(), &terms, &count, &error), error);
    assert_true(count == 2 && terms[0].count == 2 && terms[1].first == 2);
    assert_string_equal(terms[0].name, "ward");
}

TEST(messages_carry_the_agreement_and_are_checked)
{
    struct pool *pool = scratch_pool();
    struct error error;
    const struct study study =
        run((struct question){.formula = "y ~ age*sex + factor(stage)"}, TWO);
    struct named_report reports[2];
    for (size_t s = 0; s < 2; s++)
        reports[s] = (struct named_report){
            sites[s].name,
            site_report_from_wire(site_report_to_wire(&study.reports[s], pool), pool)};
    const struct question *question =
        question_from_wire(question_to_wire(&study.resolved, pool), pool);
    const struct schema *merged;
    assert_ok(agreement_merge(question, TWO, reports, 2, NULL, pool, &merged, &error), error);
    Curvet__Schema *message = schema_to_wire(merged, pool);
    const struct schema *schema = schema_from_wire(message, pool);
    assert_ok(schema_validate(schema, TWO, &error), error);
    assert_string_equal(join(schema->feature_names, schema->features),
                        "age | sexm | factor(stage)2 | factor(stage)10 | age:sexm");
    assert_true(schema->formula->rows == 7 && schema->formula->dropped_rows == 2);
    assert_int_equal(schema->formula->rows_digest, study.schema->formula->rows_digest);

    message->formula->variables[2]->n_levels--;
    assert_false(schema_validate(schema_from_wire(message, pool), TWO, &error));
    message->formula->variables[2]->n_levels++;
    message->formula->question->formula = "y ~ age + sex + factor(stage)";
    assert_false(schema_validate(schema_from_wire(message, pool), TWO, &error));
    reports[1].report = &(struct site_report){.rows = 4};
    assert_false(agreement_merge(question, TWO, reports, 2, NULL, pool, &merged, &error));
    assert_contains(error.message, "north: the report of its rows is malformed");

    struct catalogue catalogue;
    assert_ok(catalogue_of_frame(&sites[0].frame, pool, &catalogue, &error), error);
    const struct catalogue *copy = catalogue_from_wire(catalogue_to_wire(&catalogue, pool), pool);
    assert_true(copy->n_columns == COUNT(TABLE) && copy->columns[6].type == VALUE_LOGICAL);
    assert_string_equal(copy->columns[6].name, "smoker");
}

TEST(each_failed_allocation_is_reported)
{
    const struct question question = {"y ~ (. - smoker - sex)^2 + rcs(age, c(30, 40, 50)) + "
                                      "cut(dose, 0:8) + .site + offset(dose)",
                                      "ward %in% c('a', 'b', 'C')", "", "dose", "sex"};
    const size_t features = run(question, TWO).schema->features;
    size_t reported = 0;
    for (size_t failing = 1;; failing++) {
        struct pool pool = {0};
        struct study study;
        struct error error;
        const char *filter;
        heap.calls = 0;
        heap.first_failure = heap.last_failure = failing;
        const bool ok = study_run(&question, TWO, sites, 2, NULL, &pool, &study, &error) &&
                        design_rows_filter(study.schema, &pool, &filter, &error);
        heap.last_failure = 0;
        require(ok ? study.data[1].x.columns == features : error.kind == ERROR_MEMORY,
                "failing allocation %zu: %s", failing, ok ? "another design" : error.message);
        pool_release(&pool);
        reported += !ok;
        if (heap.calls < failing)
            break;
    }
    assert_true(reported > 100);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(designs_match_r),
        cmocka_unit_test(mistakes_are_pointed_at),
        cmocka_unit_test(a_term_that_is_not_finite_is_named_with_its_line),
        cmocka_unit_test(size_is_bounded),
        cmocka_unit_test(a_large_factor_is_sparse_across_tiles),
        cmocka_unit_test(sites_that_disagree_are_named),
        cmocka_unit_test(spellings_of_yes_and_of_accents_agree),
        cmocka_unit_test(outcomes_weights_strata_and_clusters),
        cmocka_unit_test(a_continuous_outcome_is_never_listed),
        cmocka_unit_test(rows_of_keeps_the_same_rows_however_they_are_split),
        cmocka_unit_test(texts_alone_tell_the_outcome_and_the_columns),
        cmocka_unit_test(predictions_need_only_the_terms),
        cmocka_unit_test(messages_carry_the_agreement_and_are_checked),
        cmocka_unit_test(each_failed_allocation_is_reported),
    };
    return cmocka_run_group_tests(tests, set_up, tear_down);
}
