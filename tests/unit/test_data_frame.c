/* Frames: typed columns with missing values, from memory and from files loaded without roles. */
#include "common/table/frame_store.h"
#include "common/table/shard.h"
#include "tests/support/frame_builder.h"
#include "tests/support/process.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#include <unistd.h>

static struct error error;

TEST(a_builder_keeps_types_and_missing_values)
{
    const struct frame_input columns[] = {
        {"age", FRAME_NUMBER, .numbers = (const double[]){31.5, NAN, -2}},
        {"city", FRAME_TEXT, .texts = (const char *[]){"Malm\u00f6", NULL, "Malmo\u0308"}},
        {"sick", FRAME_LOGICAL, .numbers = (const double[]){1, 0, NAN}},
        {"dose", FRAME_NUMBER, .numbers = (const double[]){1, INFINITY, 2}},
    };
    struct frame_builder *builder = frame_builder_create("table");
    struct frame whole;
    for (int batch = 0; batch < 2; batch++)
        assert_ok(frame_builder_append(builder, columns, COUNT(columns), 3, &error), error);
    assert_ok(frame_builder_finish(builder, &whole, &error), error);
    const struct frame frame = frame_slice(&whole, 2, 4);
    assert_int_equal(frame_find_column(&frame, "sick"), 2);
    assert_int_equal(frame_find_column(&frame, "Sick"), FRAME_NO_COLUMN);
    for (size_t j = 0; j < COUNT(columns); j++) {
        assert_int_equal(frame_column_type(&frame, j), columns[j].type);
        assert_false(frame_column_is_complete(&frame, j));
    }
    double values[3];
    uint32_t codes[3];
    frame_read_numbers(&frame, 0, 0, 3, values);
    assert_true(values[0] == -2 && values[1] == 31.5 && isnan(values[2]));
    frame_read_codes(&frame, 1, 0, 3, codes);
    assert_memory_equal(codes, ((uint32_t[]){0, 0, FRAME_MISSING}), sizeof codes);
    assert_int_equal(frame_levels(&frame, 1).count, 1);
    frame_read_numbers(&frame, 2, 0, 3, values);
    assert_true(isnan(values[0]) && values[1] == 1 && values[2] == 0);
    assert_int_equal(frame_locate(&frame, 1).line, 4);
    assert_false(frame_check(&frame, 3, FRAME_FOR_OTHERS, &error));
    assert_string_equal(error.message, "table:2: column \"dose\": a value is infinite");
    frame_builder_destroy(&builder);
}

TEST(narrow_storage_changes_no_number)
{
    enum {
        ROWS = 10000
    };
    static const double ranges[] = {3, 254, 255, 256, 65535, 65536, 4294967295., 1e15, 1e17, 1e300};
    static double given[ROWS];
    static double read[ROWS];
    for (size_t r = 0; r < COUNT(ranges); r++) {
        for (int decimals = 0; decimals < 12; decimals++) {
            for (size_t i = 0; i < ROWS; i++) {
                const double whole = round(ranges[r] * (double)(i * 37 % 1001) / 1000) - 7;
                given[i] = i % 97 == 0 ? NAN : whole / pow(10, i % 4096 > 50 ? decimals : 0);
            }
            struct frame_builder *builder = frame_builder_create("table");
            const struct frame_input column = {"x", FRAME_NUMBER, .numbers = given};
            struct frame frame;
            assert_ok(frame_builder_append(builder, &column, 1, ROWS, &error) &&
                          frame_builder_finish(builder, &frame, &error),
                      error);
            frame_read_numbers(&frame, 0, 0, ROWS, read);
            for (size_t i = 0; i < ROWS; i++)
                require(isnan(given[i]) ? isnan(read[i]) : read[i] == given[i],
                        "%.17g became %.17g", given[i], read[i]);
            frame_builder_destroy(&builder);
        }
    }
}

static struct shard *load(struct shard_source source, size_t lanes, const char *text)
{
    const char *path = text != NULL ? scratch_write("a", text) : scratch_path("a");
    if (source.paths == NULL) {
        source.paths = &path;
        source.path_count = 1;
    }
    struct shard *shard;
    struct team *team = team_create(lanes);
    assert_ok(shard_load(&source, team, NULL, &shard, &error), error);
    team_destroy(&team);
    return shard;
}

/* "name type: value value; ...", with ? for a missing value. */
static const char *show(const struct frame *frame)
{
    const char *text = "";
    for (size_t j = 0; j < frame_column_count(frame); j++) {
        const enum frame_type type = frame_column_type(frame, j);
        text = format("%s%s%s %s:", text, j > 0 ? "; " : "", frame_column_name(frame, j),
                      frame_type_name(type));
        for (size_t i = 0; i < frame->rows; i++) {
            double value = NAN;
            uint32_t code = FRAME_MISSING;
            if (type == FRAME_NUMBER)
                frame_read_numbers(frame, j, i, 1, &value);
            else
                frame_read_codes(frame, j, i, 1, &code);
            text = format("%s %s", text,
                          code != FRAME_MISSING ? frame_levels(frame, j).names[code]
                          : isnan(value)        ? "?"
                                                : format("%g", value));
        }
    }
    return text;
}

static const struct shard_source everything = {.all_columns = true};

/* The last row is in a later block than the first, and has each column's only odd cell. */
TEST(one_missing_or_infinite_cell_makes_a_column_incomplete)
{
    static const struct {
        const char *usual, *last;
        bool complete;
    } columns[] = {
        {"1", "2", true},      {"1", "-0", true},     {"a", "b", true},
        {"TRUE", "F", true},   {"1", "", false},      {"1", "NA", false},
        {"1", "NaN", false},   {"1", "Inf", false},   {"1", "-1e999", false},
        {"1", "a", false},     {"1e-300", "", false}, {"1e-300", "1e999", false},
        {"a", "", false},      {"a", "NA", false},    {"a", "1", false},
        {"TRUE", "NA", false}, {"", "", false},       {"NA", "1", false},
    };
    enum {
        ROWS = 20000
    };
    FILE *file = fopen(scratch_path("a"), "w");
    require(file != NULL, "cannot write the table");
    for (size_t j = 0; j < COUNT(columns); j++)
        fprintf(file, "c%zu%c", j, j + 1 < COUNT(columns) ? ',' : '\n');
    for (size_t i = 1; i <= ROWS; i++)
        for (size_t j = 0; j < COUNT(columns); j++)
            fprintf(file, "%s%c", i < ROWS ? columns[j].usual : columns[j].last,
                    j + 1 < COUNT(columns) ? ',' : '\n');
    assert_int_equal(fclose(file), 0);
    struct shard *shard = load(everything, 2, NULL);
    const struct frame *frame = shard_frame(shard);
    assert_true(frame->store->block_count > 1);
    for (size_t j = 0; j < COUNT(columns); j++)
        require(frame_column_is_complete(frame, j) == columns[j].complete,
                "\"%s\" after \"%s\" is misjudged", columns[j].last, columns[j].usual);
    shard_destroy(&shard);
}

TEST(no_column_matters_until_it_is_used)
{
    struct shard *shard = load(everything, 1,
                               "age,seen,smoker,sex,dose,note,none\n"
                               "31.5,2020-01-31,t,F,1,a,\n\n"
                               "NA,2020-02-01,F,F,secret,7,\n"
                               "40,,TRUE,F,3,b,NA\n");
    const struct frame *frame = shard_frame(shard);
    assert_string_equal(show(frame), "age number: 31.5 ? 40; seen text: 2020-01-31 2020-02-01 ?; "
                                     "smoker logical: TRUE FALSE TRUE; sex text: F F F; "
                                     "dose number: 1 ? 3; note text: a ? b; none number: ? ? ?");
    assert_true(frame_column_is_empty(frame, 6) && !frame_column_is_empty(frame, 0));
    assert_int_equal(frame_locate(frame, 2).line, 5);
    for (size_t j = 0; j < 4; j++)
        assert_ok(frame_check(frame, j, FRAME_FOR_SITE, &error), error);
    assert_false(frame_check_levels(frame, 1, FRAME_FOR_OTHERS, &error));
    assert_contains(error.message, "/a:2: column \"seen\": a value looks like a date");
    assert_false(frame_check(frame, 4, FRAME_FOR_SITE, &error));
    assert_contains(error.message, "/a:4: column \"dose\": \"secret\" is not a number");
    assert_false(frame_check(frame, 4, FRAME_FOR_OTHERS, &error));
    assert_contains(error.message, "/a:4: column \"dose\": a value is not a number");
    assert_false(frame_check(frame, 5, FRAME_FOR_SITE, &error));
    assert_contains(error.message, "/a:4: column \"note\": \"7\" is a number among text");
    assert_false(shard_assign_roles(shard, NULL, &error));
    assert_contains(error.message, "say which column to predict with --label");
    assert_false(shard_has_roles(shard));
    assert_int_equal(shard_summary(shard)->rows, 3);
    shard_destroy(&shard);
}

TEST(doubts_about_a_file_fall_on_the_columns_concerned)
{
    static const char *const doubts[][2] = {
        {"a;b\n1;1.234\n2;5\n", "/a:2: column \"b\": a value is ambiguous"},
        {"a;b\n1;1,234\n2;5\n", "/a:2: column \"b\": a value is ambiguous"},
        {"a,b\n1,1\n2,\"1,2\"\n", "/a:3: column \"b\": a value is ambiguous"},
        {"a,b\n1.5,1\n2,\"1,2\"\n3,\"2,3\"\n4,2\n", "/a:3: column \"b\": a value has a different"},
        {"a,b,b\n1,2,3\n", "/a:1: column \"b\": two columns have this name"},
    };
    for (size_t i = 0; i < COUNT(doubts); i++) {
        struct shard *shard = load(everything, 1, doubts[i][0]);
        assert_ok(frame_check(shard_frame(shard), 0, FRAME_FOR_OTHERS, &error), error);
        assert_false(frame_check(shard_frame(shard), 1, FRAME_FOR_OTHERS, &error));
        assert_contains(error.message, doubts[i][1]);
        shard_destroy(&shard);
    }
}

TEST(only_allowed_columns_are_loaded_or_named)
{
    const char *text = "name,y,age\nAda,1,36\nAlan,0,41\n";
    struct shard *shard =
        load((struct shard_source){.all_columns = true, .columns = "age"}, 1, text);
    assert_string_equal(show(shard_frame(shard)), "age number: 36 41");
    assert_false(shard_assign_roles(shard, NULL, &error));
    assert_contains(error.message, "with --label; --columns allows age");
    shard_destroy(&shard);
    shard = load((struct shard_source){.columns = "age,y"}, 1, text);
    assert_string_equal(show(shard_frame(shard)), "age number: 36 41; y number: 1 0");
    shard_destroy(&shard);
}

TEST(roles_come_from_memory_and_leave_the_frame)
{
    struct shard_source source = {.options.drop_missing = true};
    const char *text = "y,a,c\n1,2,u\n0,,v\n0,4,w\n";
    struct shard *early = load(source, 1, text);
    assert_string_equal(show(shard_frame(early)), "a number: 2 4; c text: u w; y number: 1 0");
    source.all_columns = true;
    struct shard *late = load(source, 1, text);
    assert_int_equal(unlink(scratch_path("a")), 0);
    assert_ok(shard_assign_roles(late, NULL, &error), error);
    assert_int_equal(shard_summary(late)->rows, 2);
    assert_int_equal(shard_summary(late)->fingerprint, shard_summary(early)->fingerprint);
    struct shard *parts[2];
    assert_ok(shard_split(&late, 2, parts, &error), error);
    shard_destroy(&parts[0]);
    assert_int_equal(shard_frame(parts[1])->first, 1);
    assert_string_equal(show(shard_frame(parts[1])), "y number: 0 0; a number: ? 4; c text: v w");
    shard_destroy(&parts[1]);
    shard_destroy(&early);
    early = load(everything, 1, "1 1:2\n");
    assert_true(shard_frame(early) == NULL && shard_has_roles(early));
    shard_destroy(&early);
}

TEST(a_column_that_a_file_lacks_is_missing_there)
{
    const char *paths[] = {scratch_write("b", "x,c\n1,u\n"), scratch_write("c", "z;x\n5;2,5\n")};
    struct shard *shard = load((struct shard_source){paths, 2, .all_columns = true}, 1, NULL);
    assert_string_equal(show(shard_frame(shard)), "x number: 1 2.5; c text: u ?; z number: ? 5");
    assert_string_equal(frame_locate(shard_frame(shard), 1).file, paths[1]);
    shard_destroy(&shard);
}

TEST(a_long_file_is_the_same_on_any_lanes_and_takes_little_memory)
{
    enum {
        ROWS = 200000
    };
    FILE *file = fopen(scratch_path("a"), "w");
    fputs("count,dose,note\n", file);
    for (int i = 0; i < ROWS; i++)
        fprintf(file, "%d,%d.%02d,\"%c\n,\"\"\"\n", i % 200, i % 300, i % 100, 'a' + i / 9000);
    fclose(file);
    struct shard *other = load(everything, 3, NULL);
    struct shard *shard = load(everything, 1, NULL);
    const struct frame *frame = shard_frame(shard);
    size_t bytes = 0;
    for (size_t b = 0; b < frame->store->block_count; b++)
        for (size_t j = 0; j < frame_column_count(frame); j++)
            bytes += sizeof(struct frame_segment) +
                     frame_segment_bytes(&frame->store->blocks[b].segments[j],
                                         frame->store->blocks[b].rows);
    assert_at_most(bytes, ROWS * (1 + 2 + 1) * 1.01);
    assert_int_equal(frame->rows, ROWS);
    assert_int_equal(frame_digest(frame), frame_digest(shard_frame(other)));
    assert_int_equal(frame_locate(shard_frame(other), ROWS - 1).line, 2 * ROWS);
    double *doses = POOL_NEW(scratch_pool(), double, ROWS);
    frame_read_numbers(frame, 1, 0, ROWS, doses);
    for (int i = 0; i < ROWS; i++)
        assert_near(doses[i], (i % 300 * 100 + i % 100) / 100.0, 0);
    shard_destroy(&shard);
    shard_destroy(&other);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_builder_keeps_types_and_missing_values),
        cmocka_unit_test(narrow_storage_changes_no_number),
        process_test(one_missing_or_infinite_cell_makes_a_column_incomplete),
        process_test(no_column_matters_until_it_is_used),
        process_test(doubts_about_a_file_fall_on_the_columns_concerned),
        process_test(only_allowed_columns_are_loaded_or_named),
        process_test(roles_come_from_memory_and_leave_the_frame),
        process_test(a_column_that_a_file_lacks_is_missing_there),
        process_test(a_long_file_is_the_same_on_any_lanes_and_takes_little_memory),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
