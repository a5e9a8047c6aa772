/* curvet describe, on files. */
#include "tests/support/process.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#include <jansson.h>

static json_t *answer;

static void describe(const char *arguments)
{
    json_decref(answer);
    answer =
        json_loads(process_output(process_run(0, "curvet describe --json %s", arguments)), 0, NULL);
    assert_non_null(answer);
}

/* Follows a path such as "sites/0/rows". */
static json_t *at(const char *path)
{
    json_t *value = answer;
    for (char *rest = format("%s", path); rest != NULL;) {
        const char *step = strsep(&rest, "/");
        value = json_is_array(value) ? json_array_get(value, strtoul(step, NULL, 10))
                                     : json_object_get(value, step);
    }
    return value;
}

static double number_at(const char *path)
{
    require(json_is_number(at(path)), "%s is not a number", path);
    return json_number_value(at(path));
}

static const char *text_at(const char *path)
{
    require(json_is_string(at(path)), "%s is not text", path);
    return json_string_value(at(path));
}

static void write_sites(void)
{
    scratch_write("north.csv", "age,sex,code,seen,dose\n"
                               "30,f,1,2020-01-02,1.5\n40,m,2,2020-01-03,2\n"
                               "50,f,3,2020-01-04,trace\n,m,4,,3\n60,,5,2020-01-06,4\n");
    scratch_write("south.csv", "sex,age,code,smoker\nF,20,a,true\nM,70,b,false\nF,45,a,true\n");
}

TEST(cnsim_agrees_with_r)
{
    const char *files = format("%s/site?.csv", reference_data("cnsim"));
    describe(files);
    assert_near(number_at("rows"), 9379, 0);
    assert_near(number_at("columns/0/missing"), 1554, 0);
    assert_near(number_at("columns/0/mean"), 5.85192485623003, 1e-13);
    assert_near(number_at("columns/0/sd"), 1.07628249209409, 1e-13);
    assert_near(number_at("sites/1/columns/4/quartiles/0"), 24.2075, 1e-12);
    assert_near(number_at("sites/1/columns/4/quartiles/1"), 27.395, 1e-12);
    assert_near(number_at("sites/1/columns/4/quartiles/2"), 30.66, 1e-12);
    describe(format("%s --by DIS_DIAB --columns LAB_HDL,PM_BMI_CATEGORICAL --categorical "
                    "PM_BMI_CATEGORICAL",
                    files));
    assert_near(number_at("groups/1/columns/0/mean"), 1.353496460176991, 1e-13);
    assert_near(number_at("groups/1/columns/0/sd"), 0.540905466048961, 1e-13);
    assert_near(number_at("groups/1/columns/1/levels/3"), 70, 0);
}

TEST(columns_that_differ_between_sites_are_shown_as_such)
{
    write_sites();
    describe("north.csv south.csv");
    assert_near(number_at("columns/0/mean"), 45, 1e-13);
    assert_near(number_at("columns/0/sd"), sqrt(1750.0 / 6), 1e-13);
    assert_near(number_at("columns/1/levels/F"), 2, 0);
    assert_string_equal(text_at("columns/2/type"), "mixed");
    assert_near(number_at("sites/0/columns/2/mean"), 3, 1e-13);
    assert_contains(text_at("columns/3/note"), "dates");
    assert_near(number_at("columns/3/missing"), 1, 0);
    assert_contains(text_at("columns/4/note"), "north.csv:4");
    assert_string_equal(text_at("columns/5/absent_at/0"), "north");
    assert_near(number_at("columns/5/levels/TRUE"), 2, 0);
    const struct process *run = process_run(0, "curvet describe north.csv south.csv");
    assert_contains(process_log(run), "differ only in letter case");
    assert_contains(process_output(run), "absent");
    assert_null(strstr(process_output(run), "2020"));
    assert_null(strstr(process_output(run), "trace"));
}

TEST(a_first_table_has_a_group_for_missing_values)
{
    write_sites();
    assert_string_equal(
        process_output(process_run(0, "curvet describe north.csv --by sex --columns age")),
        "sex                  all            f          m  (missing)\n"
        "rows                   5    2 (40.0%)  2 (40.0%)  1 (20.0%)\n"
        "age\n"
        "  mean (SD)  45.0 (12.9)  40.0 (14.1)       40.0       60.0\n"
        "  missing      1 (20.0%)            0  1 (50.0%)          0\n");
    describe("north.csv south.csv --by .site --where 'age > 35'");
    assert_string_equal(text_at("groups/1/level"), "south");
    assert_near(number_at("groups/1/columns/0/mean"), 57.5, 1e-13);
    describe("north.csv south.csv --by smoker");
    assert_true(json_is_null(at("groups/2/level")));
    assert_near(number_at("groups/2/rows"), 5, 0);
}

TEST(a_pooled_figure_that_lacks_a_withheld_part_is_not_exact)
{
    process_run(0, "(echo c,x; seq 20 | sed 's/^/a,/'; seq 9 | sed 's/^/b,/') > whole.csv");
    process_run(0, "(cat whole.csv; echo rare,) | gzip > odd.csv.gz");
    describe("whole.csv odd.csv.gz --min-rows 3");
    assert_string_equal(text_at("sites/1/name"), "odd");
    assert_near(number_at("columns/0/levels/a"), 40, 0);
    assert_true(json_is_null(at("columns/0/levels/b")));
    assert_near(number_at("columns/0/levels_at_least/b"), 9, 0);
    assert_null(at("columns/0/levels/rare"));
    assert_true(json_is_null(at("columns/1/missing")) && json_is_null(at("columns/1/mean")));
    assert_near(number_at("columns/1/partial/mean"), 255.0 / 29, 1e-13);
    const char *text =
        process_output(process_run(0, "curvet describe whole.csv odd.csv.gz --min-rows 3"));
    assert_contains(text, " 9+ ");
    assert_contains(text, " ~8.79 ");
}

TEST(mistakes_are_named)
{
    write_sites();
    process_run(0, "(echo x; seq 30) > wide.csv; echo '1 1:2' > a.svm; mkdir b; cp north.csv b");
    const char *const cases[][2] = {
        {"north.csv south.csv --columns smokr", "did you mean \"smoker\"?"},
        {"north.csv --by sx", "did you mean \"sex\"?"},
        {"north.csv --where 'agee > 3'", "did you mean \"age\"?"},
        {"north.csv south.csv --where smoker", "site north"},
        {"north.csv --by seen", "dates"},
        {"north.csv --columns ,", "names no column"},
        {"wide.csv --by x", "more than 20 values"},
        {"a.svm", "not a table"},
        {"north.csv b/north.csv", "both be the site \"north\""},
    };
    for (size_t i = 0; i < COUNT(cases); i++)
        assert_contains(process_log(process_run(2, "curvet describe %s", cases[i][0])),
                        cases[i][1]);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(cnsim_agrees_with_r),
        process_test(columns_that_differ_between_sites_are_shown_as_such),
        process_test(a_first_table_has_a_group_for_missing_values),
        process_test(a_pooled_figure_that_lacks_a_withheld_part_is_not_exact),
        process_test(mistakes_are_named),
    };
    const int failures = cmocka_run_group_tests(tests, NULL, NULL);
    json_decref(answer);
    return failures;
}
