/* Files and questions that would give a wrong model without a word. */
#include "tests/support/fleet.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

enum {
    ROWS = 60
};

#define HEADER "id,age,grp,cost,y\n"
#define FIT "--loss squared -o model.json "

/* Rows whose `grp` goes round the texts, which are parted by spaces. */
static const char *rows_of(const char *texts)
{
    const char *groups[ROWS];
    size_t count = 0;
    char *rest = format("%s", texts);
    do
        groups[count++] = strsep(&rest, " ");
    while (rest != NULL);
    const char *rows = "";
    for (size_t i = 0; i < ROWS; i++)
        rows = format("%sP%zu,%zu,%s,%zu,%zu\n", rows, i, 30 + i * 7 % 41, groups[i % count],
                      800 + i * 613 % 8000, 1 + i * 5 % 13);
    return rows;
}

static void write_site(const char *name, const char *texts, const char *footer)
{
    scratch_write(name, format(HEADER "%s%s", rows_of(texts), footer));
}

/* The row of sums, times a factor. */
static const char *sums(const char *label, size_t times)
{
    size_t age = 0, cost = 0, y = 0;
    for (size_t i = 0; i < ROWS; i++) {
        age += 30 + i * 7 % 41;
        cost += 800 + i * 613 % 8000;
        y += 1 + i * 5 % 13;
    }
    return format("%s,%zu,,%zu,%zu\n", label, times * age, times * cost, times * y);
}

/* The log of a command on a.csv, which is clean, and b.csv. */
static const char *run(int status, const char *command, const char *options)
{
    write_site("a.csv", "low high mid", "");
    return process_log(process_run(status, "curvet %s a.csv b.csv %s", command, options));
}

static const char *fit(int status, const char *options)
{
    return run(status, "train", format(FIT "%s", options));
}

static const char *fit_alone(int status, const char *options)
{
    return process_log(process_run(status, "curvet train b.csv " FIT "%s", options));
}

static void assert_lacks(const char *text, const char *part)
{
    require(strstr(text, part) == NULL, "\"%s\" is in: %s", part, text);
}

TEST(a_compared_text_in_another_form_is_refused)
{
    static const char cause[] = "site b: --where: column \"grp\" has \"high\" written as \"High\"";
    write_site("b.csv", "Low High Mid", "");
    assert_contains(fit(2, "--formula y~age --where 'grp==\"high\"'"), cause);
    assert_contains(fit(2, "--formula 'y~I(\"high\"==grp)'"), "written as \"High\"");
    assert_contains(fit(2, "--ignore id --where 'grp %in% \"high\"'"), cause);
    assert_contains(run(2, "describe", "--where 'grp!=\"high\"'"), cause);
    assert_lacks(fit(0, "--formula y~age --where 'grp %in% c(\"high\",\"High\")'"), "warning");
    assert_int_equal(load_model("model.json").run.rows, 2 * ROWS / 3);

    write_site("b.csv", "low high High", "");
    assert_contains(fit(0, "--formula 'y~I(grp==\"high\")'"),
                    "also writes \"high\" in another form");
    assert_contains(process_log(process_run(0, "sed s/high/HIGH/ a.csv >c.csv && "
                                               "curvet predict model.json c.csv")),
                    "written as \"HIGH\"");
    write_site("b.csv", "Yes No", "");
    assert_lacks(fit_alone(0, "--formula y~age --where 'grp==\"yes\"'"), "warning");
}

TEST(a_text_that_no_site_has_is_warned_of)
{
    static const char warning[] = "\"hihg\", which no site has";
    write_site("b.csv", "low top mid", "");
    const char *log = fit(0, "--formula y~age --where 'grp!=\"hihg\"'");
    assert_contains(log, warning);
    assert_contains(log, "did you mean \"high\"?");
    assert_contains(fit(0, "--ignore id --where 'grp %in% c(\"low\",\"mid\",\"hihg\")'"), warning);
    assert_contains(run(0, "describe", "--where 'grp!=\"hihg\"'"), warning);
    assert_lacks(fit(0, "--formula y~age --where 'grp!=\"top\"'"), "warning");
}

TEST(dates_and_numbers_are_not_ordered_as_bytes)
{
    static const char *const refused[][3] = {
        {"27/03/2020 06/09/2019", ">= \"2020-01-01\"", "like 2020-01-31"},
        {"27/03/2020 06/09/2019", ">= \"01/01/2020\"", "like 2020-01-31"},
        {"2020-03-27 2019-09-06", "< \"1/1/2020\"", "like 2020-01-31"},
        {"2020-3-27 2019-10-6", "< \"2020-01-01\"", "like 2020-01-31"},
        {"2020-03-27 unknown", ">= \"2020-01-01\"", "like 2020-01-31"},
        {"20200327 20190906", ">= \"2020-01-01\"", "like 2020-01-31"},
        {"27/03/2020 06/09/2019", "!= \"2020-03-27\"", "never equal"},
        {"9 10 11", "> \"10\"", "held as text"},
        {"$9 $10", "> \"$5\"", "held as text"},
    };
    static const char *const accepted[][2] = {
        {"2020-03-27 2019-09-06", ">= \"2020-01-01\""},
        {"2020-03-27T10:00 2019-09-06T10:00", ">= \"2020\""},
        {"2020/03/27 2019/09/06", ">= \"2020/01/01\""},
        {"2020-01-02 2020-01-01T23:59:59", ">= \"2020-01-02 00:00:00\""},
        {"2020-01-02T00:00:00.0 2020-01-02T00:00:00.5", "<= \"2020-01-02\""},
        {"2020-01-02T09:00 2020-01-02T11:00", "< \"2020-01-02 10:00\""},
        {"2020-01-02 2020-01-03", "== \"2020-01-02 00:00\""},
        {"2020-01-02T10:30 2020-01-02", "%in% c(\"2020-01-02 10:30:00\", \"2020-01-02 10:00\")"},
        {"250.1 249", ">= \"250\""},
        {"E11 C50", ">= \"E10\""},
    };
    for (size_t i = 0; i < COUNT(refused); i++) {
        write_site("b.csv", refused[i][0], "");
        assert_contains(fit_alone(2, format("--categorical grp --formula y~age --where 'grp %s'",
                                            refused[i][1])),
                        refused[i][2]);
    }
    for (size_t i = 0; i < COUNT(accepted); i++) {
        write_site("b.csv", accepted[i][0], "");
        fit_alone(0, format("--categorical grp --formula y~age --where 'grp %s'", accepted[i][1]));
        assert_int_equal(load_model("model.json").run.rows, ROWS / 2);
    }
}

TEST(a_row_of_sums_is_found_whatever_its_name)
{
    const char *const rows = rows_of("low high");
    const char *const files[][2] = {
        {format("%s%s", rows, sums("", 1)), "b.csv:62: the row holds the sums"},
        {format("%s%s", rows, sums("NULL", 1)), "b.csv:62: the row holds the sums"},
        {format("%s%sSource,,,,\n", rows, sums("Total", 1)), "b.csv:62: the row holds the sums"},
        {format("%sMean,50,,4000,7\n%sSD,9,,90,2\n", rows, sums("N", 1)),
         "b.csv:63: the row holds"},
        {format("%s%s", sums("Everyone", 1), rows), "b.csv:2: the row holds the sums"},
        {format("%s%s%s%s%s", rows, sums("", 1), rows, sums("", 1), sums("", 2)), "b.csv:124: the"},
    };
    for (size_t i = 0; i < COUNT(files); i++) {
        scratch_write("b.csv", format(HEADER "%s", files[i][0]));
        assert_contains(fit_alone(2, "--formula y~age+cost"), files[i][1]);
        assert_contains(fit_alone(2, "--formula y~age+cost --drop-missing"), "holds the sums");
        assert_contains(fit_alone(2, "--ignore id,grp --drop-missing"), files[i][1]);
    }
    /* A total that is dropped for its gaps does no harm, and an outlier is no total. */
    write_site("b.csv", "low high", sums("", 1));
    fit_alone(0, "--ignore id --drop-missing");
    assert_int_equal(load_model("model.json").run.rows, ROWS);
    write_site("b.csv", "low high", format("P,50,low,900,%s", strrchr(sums("", 1), ',') + 1));
    assert_contains(fit_alone(0, "--formula y~age"), "b.csv:62: the row has a number");
    write_site("b.csv", "low high", "P,900,low,900000,900\n");
    assert_lacks(fit_alone(0, "--formula y~age+cost"), "warning");
}

TEST(marks_of_missing_values_are_warned_of)
{
    static const char *const marks[] = {"(null)",  "[NULL]", "<null>", "None",  "#VALUE!",
                                        "#DIV/0!", "#REF!",  "#NV",    "#NAME?"};
    for (size_t i = 0; i < COUNT(marks); i++) {
        write_site("b.csv", format("low high mid %s", marks[i]), "");
        assert_contains(fit(0, "--formula y~grp"), "looks like a missing value");
    }
    assert_contains(fit(0, "--formula y~age --where 'grp!=\"low\"'"), "looks like a missing value");
    write_site("b.csv", "None Mild Severe", "");
    assert_lacks(fit_alone(0, "--formula y~grp"), "warning");
}

TEST(codes_that_differ_in_zeros_are_not_merged)
{
    static const char *const codes[] = {"\"250.1\" \"250.10\" \"250.2\"", "\"007\" \"7\" \"8\"",
                                        "\"250\" \"250.0\" \"3\"", "250.1 250.10 250.2"};
    for (size_t i = 0; i < COUNT(codes); i++) {
        write_site("b.csv", codes[i], "");
        assert_contains(fit_alone(2, "--formula 'y~factor(grp)'"), "would become one level");
        assert_lacks(fit_alone(0, "--formula y~grp"), "warning");
        fit_alone(0, "--formula 'y~factor(grp)' --categorical grp");
        assert_int_equal(load_model("model.json").schema->features, 2);
    }
    write_site("b.csv", "\"250.10\" \"250.2\"", "");
    assert_contains(fit_alone(0, "--formula 'y~factor(grp)'"), "zeros are lost");
    write_site("b.csv", "7 7.0 8", "");
    assert_lacks(fit_alone(0, "--formula 'y~factor(grp)'"), "warning");
}

TEST(points_that_could_part_thousands_are_warned_of)
{
    write_site("c.csv", "4.615 1.200 8.003", "");
    process_run(0, "tr , '\\t' <c.csv >b.csv");
    assert_contains(fit_alone(0, "--formula y~grp"), "could part thousands");
    assert_contains(fit_alone(0, "--ignore id"), "could part thousands");
    assert_lacks(fit_alone(0, "--formula y~grp --decimal comma"), "warning");
    write_site("c.csv", "4.615 0.200 8.003", "");
    process_run(0, "tr , '\\t' <c.csv >b.csv");
    assert_lacks(fit_alone(0, "--formula y~grp"), "warning");
}

#define STRAY_QUOTES "\"Q1,40,low,900,3\nQ2,41,low,901,4\nQ3\",42,low,902,5\n"

TEST(rows_within_stray_quotes_are_warned_of)
{
    write_site("b.csv", "low high", STRAY_QUOTES);
    assert_contains(fit(0, "--formula y~age"), "b.csv:62: a quoted cell runs on to line 64");
    write_site("b.csv", "low high", "\"a note,\non three\nlines\",42,low,902,5\n");
    assert_lacks(fit(0, "--formula y~age"), "warning");
}

TEST(smaller_mistakes_get_advice)
{
    write_site("b.csv", "Y N yes no",
               "\n(60 rows affected)\n\nCompletion time: 2024-01-01T10:00:00.12+01:00\r\n");
    fit_alone(0, "--formula y~age");
    assert_int_equal(load_model("model.json").run.rows, ROWS);
    assert_contains(fit_alone(2, "--formula y~age --where 'age==T'"), "write TRUE in full");
    assert_contains(fit_alone(2, "--formula 'y~ns(age,3)'"), "rcs(x, c(");
    assert_contains(fit_alone(2, "--formula 'y~poly(age,2)'"), "I(x^2)");
    assert_contains(
        process_log(process_run(2, "curvet train b.csv --formula y/age~cost -o m.json")),
        "cbind(events,");
    assert_contains(process_log(process_run(0, "curvet describe b.csv")), "counted apart here");
    assert_contains(process_log(process_run(0, "curvet describe b.csv --by grp")),
                    "counted apart here");
}

TEST(cautions_reach_the_analyst_and_tell_of_no_rare_level)
{
    write_site("a.csv", "low high mid", "R,50,Rare,900,3\nS,50,MID,900,3\n");
    write_site("c.csv", "4.615 1.200 800", STRAY_QUOTES);
    process_run(0, "sed 's/,low,/,900,/; 1s/grp/dose/; 1s/id/grp/; s/^P[0-9]*/top/' c.csv >b.csv");
    struct fleet fleet = {2, .port = free_port()};
    fleet.server =
        process_start("curvet server --listen tcp://127.0.0.1:%d --workers 2 --idle", fleet.port);
    process_await_log(fleet.server, "listening", 1);
    for (size_t i = 0; i < fleet.count; i++)
        fleet.sites[i] = process_start(
            "curvet worker --server tcp://127.0.0.1:%d --threads 1 --name site%zu %c.csv",
            fleet.port, i, (int)"ab"[i]);
    process_await_log(fleet.server, " joined from ", 2);

    const char *log =
        process_log(fleet_ask(&fleet, 0, "submit " FIT "--formula y~age --where 'grp!=\"rare\"'"));
    assert_contains(log, "\"rare\", which no site has");
    assert_contains(log, "site1 has a quoted cell whose lines look like rows");
    assert_lacks(log, "Rare");
    assert_lacks(log, "thousands");
    log = process_log(fleet_ask(&fleet, 0, "describe --where 'grp==\"Rare\" | grp!=\"mid\"'"));
    assert_contains(log, "\"Rare\", which no site has");
    assert_contains(log, "site1 reads numbers like 1.234 as decimals");
    assert_lacks(log, "another form");
    assert_contains(
        process_log(fleet_ask(&fleet, 2, "submit " FIT "--formula y~age --where 'grp!=\"Low\"'")),
        "written as \"low\"");
    for (size_t i = 0; i < fleet.count; i++)
        process_terminate(fleet.sites[i], 0);
    process_terminate(fleet.server, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(a_compared_text_in_another_form_is_refused),
        process_test(a_text_that_no_site_has_is_warned_of),
        process_test(dates_and_numbers_are_not_ordered_as_bytes),
        process_test(a_row_of_sums_is_found_whatever_its_name),
        process_test(marks_of_missing_values_are_warned_of),
        process_test(codes_that_differ_in_zeros_are_not_merged),
        process_test(points_that_could_part_thousands_are_warned_of),
        process_test(rows_within_stray_quotes_are_warned_of),
        process_test(smaller_mistakes_get_advice),
        process_test(cautions_reach_the_analyst_and_tell_of_no_rare_level),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
