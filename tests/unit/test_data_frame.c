/* Frames: typed columns with missing values, from memory and from files loaded without roles. */
#include "common/table/frame_builder.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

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
    for (size_t j = 0; j < COUNT(columns); j++)
        assert_int_equal(frame_column_type(&frame, j), columns[j].type);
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

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_builder_keeps_types_and_missing_values),
        cmocka_unit_test(narrow_storage_changes_no_number),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
