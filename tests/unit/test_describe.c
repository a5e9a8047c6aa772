/* Tallies, parts of a site, the rules for numbers, and descriptions on the wire. */
#include "common/base/random.h"
#include "common/describe/describe.h"
#include "common/describe/print.h"
#include "common/describe/quartiles.h"
#include "common/describe/withhold.h"
#include "common/net/wire_describe.h"
#include "tests/support/frame_builder.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

enum {
    ROWS = 60,
    DAMAGED_MESSAGES = 20000,
};

static const struct log QUIET = {.threshold = LOG_ERROR};
static const struct describe_request BY_ARM = {.by = "arm"};

static struct frame_builder *builder;
static struct frame frame;
static struct error error;

/* `time` is 1.7e9 + i / 4; `dose` is 0 but in two rows; `colour` is "mauve" in one. */
static int make_frame(void **state __attribute__((unused)))
{
    double time[ROWS], dose[ROWS], gappy[ROWS];
    const char *arm[ROWS], *colour[ROWS];
    for (int i = 0; i < ROWS; i++) {
        time[i] = 1.7e9 + i / 4.0;
        dose[i] = i == 3 ? 2.5 : i == 40 ? 7 : 0;
        gappy[i] = i == 50 ? NAN : (double)i;
        arm[i] = i % 2 ? "drug" : "placebo";
        colour[i] = i == 7 ? "mauve" : i % 3 ? "red" : "blue";
    }
    const struct frame_input columns[] = {
        {"time", FRAME_NUMBER, time, NULL},   {"dose", FRAME_NUMBER, dose, NULL},
        {"gappy", FRAME_NUMBER, gappy, NULL}, {"colour", FRAME_TEXT, NULL, colour},
        {"arm", FRAME_TEXT, NULL, arm},
    };
    builder = frame_builder_create("trial");
    return !frame_builder_append(builder, columns, COUNT(columns), ROWS, &error) ||
           !frame_builder_finish(builder, &frame, &error);
}

static int destroy_frame(void **state __attribute__((unused)))
{
    frame_builder_destroy(&builder);
    return 0;
}

static struct description describe_rows(size_t first, size_t rows, size_t min_rows)
{
    const struct frame part = frame_slice(&frame, first, rows);
    struct description description;
    assert_ok(
        describe_site(&BY_ARM, &part, "north", min_rows, scratch_pool(), &description, &error),
        error);
    return description;
}

static char *printed(const struct description *description, struct pool *pool)
{
    struct pooled_description pooled;
    char *text;
    size_t size;
    FILE *stream = open_memstream(&text, &size);
    assert_ok(describe_pool(&BY_ARM, description, 1, &QUIET, pool, &pooled, &error), error);
    assert_ok(describe_print_json(&pooled, stream, &error), error);
    assert_ok(describe_print_text(&pooled, stream, &error), error);
    fclose(stream);
    char *copy = pool_text(pool, text);
    free(text);
    return copy;
}

static void check_times(const struct description *description)
{
    const struct moments *time = &description->columns[0].figures[0].moments;
    assert_int_equal(time->n, ROWS);
    assert_near(time->mean, 1.7e9 + 7.375, 1e-6);
    assert_near(moments_sd(time), sqrt(ROWS * (ROWS + 1) / 12.0) / 4, 1e-7);
}

TEST(parts_merge_into_one_site_without_quartiles)
{
    const struct description parts[] = {describe_rows(0, 25, 0), describe_rows(25, 0, 0),
                                        describe_rows(25, 35, 0)};
    struct pooled_description pooled;
    assert_ok(describe_pool(&BY_ARM, parts, 3, &QUIET, scratch_pool(), &pooled, &error), error);
    assert_int_equal(pooled.n_sites, 1);
    assert_int_equal(pooled.sites[0].groups[1].rows.value, ROWS / 2);
    assert_near(parts[0].columns[0].quartiles[1], 1.7e9 + 3, 0);
    assert_true(isnan(pooled.sites[0].columns[0].quartiles[1]));
    check_times(&pooled.sites[0]);
    check_times(&pooled.total);
}

TEST(tallies_add_up_and_the_rule_applies_to_their_sum)
{
    struct pool *pool = scratch_pool();
    struct row_set all;
    struct tally_shape shape;
    struct description total;
    assert_ok(selection_filter(&(struct question){0}, &frame, "north", pool, &all, &error), error);
    assert_ok(tally_shape_of_rows(&BY_ARM, &frame, all, pool, &shape, &error), error);
    double *sum = POOL_NEW(pool, double, tally_size(&shape));
    double *one = POOL_NEW(pool, double, tally_size(&shape));
    for (size_t first = 0; first < ROWS; first += 2) {
        assert_ok(tally_rows(&shape, &frame, (struct row_set){all.rows + first, 2}, one, &error),
                  error);
        for (size_t i = 0; i < tally_size(&shape); i++)
            sum[i] += one[i];
    }
    assert_ok(describe_withhold(&shape, sum, 3, pool, &total, &error), error);
    check_times(&total);
    assert_int_equal(total.columns[3].n_levels, 2);
    sum[1] += 1;
    assert_false(describe_withhold(&shape, sum, 3, pool, &total, &error));
    assert_int_equal(error.kind, ERROR_PROTOCOL);
}

TEST(moments_that_tell_of_few_rows_are_withheld)
{
    const struct description site = describe_rows(0, ROWS, 3);
    check_times(&site);
    for (size_t j = 1; j <= 2; j++) {
        for (size_t g = 0; g <= site.n_groups; g++) {
            const struct moments *moments = &site.columns[j].figures[g].moments;
            assert_true(moments->withheld && moments->n == 0 && moments->mean == 0);
        }
        assert_true(isnan(site.columns[j].quartiles[1]));
    }
    assert_true(site.columns[2].figures[0].missing.withheld);
    assert_true(site.columns[2].figures[0].present.withheld);
}

TEST(a_site_with_too_few_rows_gives_only_names)
{
    const struct description site = describe_rows(0, 2, 3);
    const char *text = printed(&site, scratch_pool());
    assert_null(strpbrk(text, "0123456789"));
    assert_null(strstr(text, "drug"));
    assert_null(strstr(text, "blue"));
}

TEST(quartiles_are_of_type_7_and_never_an_extreme)
{
    double q[DESCRIBE_QUARTILES];
    quartiles_find((double[]){9, 1, NAN, 4, 16, 25, 36}, 7, 0, q);
    assert_near(q[0], 5.25, 0);
    assert_near(q[1], 12.5, 0);
    assert_near(q[2], 22.75, 0);
    quartiles_find((double[]){9, 1, 4, 16, 25, 36}, 6, 3, q);
    assert_true(isnan(q[0]) && q[1] == 12.5 && isnan(q[2]));
    quartiles_find((double[]){0, 0, 0, 1, 2, 2, 2}, 7, 0, q);
    assert_true(isnan(q[0]) && q[1] == 1 && isnan(q[2]));
}

static uint8_t *pack(const struct description *description, size_t *size)
{
    const Curvet__Description *message = description_to_wire(description, scratch_pool());
    *size = curvet__description__get_packed_size(message);
    uint8_t *bytes = POOL_NEW(scratch_pool(), uint8_t, *size);
    curvet__description__pack(message, bytes);
    return bytes;
}

static bool unpack(const uint8_t *bytes, size_t size, struct pool *pool, struct description *out)
{
    Curvet__Description *message = curvet__description__unpack(NULL, size, bytes);
    const bool ok = description_from_wire(message, pool, out, &error);
    if (message != NULL)
        curvet__description__free_unpacked(message, NULL);
    return ok;
}

TEST(the_wire_keeps_a_description_and_no_rare_name)
{
    for (size_t rows = 0; rows <= ROWS; rows++) {
        for (size_t min_rows = 1; min_rows <= 5; min_rows += 2) {
            const struct description sent = describe_rows(0, rows, min_rows);
            struct description received;
            size_t size;
            const uint8_t *bytes = pack(&sent, &size);
            assert_ok(unpack(bytes, size, scratch_pool(), &received), error);
            assert_string_equal(printed(&sent, scratch_pool()), printed(&received, scratch_pool()));
            assert_int_equal(memmem(bytes, size, "mauve", 5) != NULL, min_rows == 1 && rows > 7);
        }
    }
}

TEST(a_damaged_description_is_refused_or_safe_to_print)
{
    const struct description sent = describe_rows(0, ROWS, 3);
    size_t size, refused = 0;
    const uint8_t *bytes = pack(&sent, &size);
    uint8_t *damaged = POOL_NEW(scratch_pool(), uint8_t, size);
    struct random random = random_seeded(1, 0);
    for (size_t trial = 0; trial < DAMAGED_MESSAGES; trial++) {
        struct pool pool = {0};
        struct description received;
        memcpy(damaged, bytes, size);
        for (size_t k = 0; k <= trial % 3; k++)
            damaged[random_below(&random, size)] ^= (uint8_t)(1U << random_below(&random, 8));
        if (unpack(damaged, size, &pool, &received))
            assert_true(text_is_utf8(printed(&received, &pool)));
        else
            refused += error.kind == ERROR_PROTOCOL;
        pool_release(&pool);
    }
    assert_in_range(refused, DAMAGED_MESSAGES / 2, DAMAGED_MESSAGES - 1);
}

TEST(a_request_from_the_wire_is_bounded)
{
    struct pool *pool = scratch_pool();
    struct describe_request request;
    Curvet__DescribeRequest *message = describe_request_to_wire(&BY_ARM, pool);
    assert_ok(describe_request_from_wire(message, pool, &request, &error), error);
    assert_string_equal(request.by, "arm");
    message->where = format("%*s", EXPRESSION_MOST_BYTES + 1, "x");
    assert_false(describe_request_from_wire(message, pool, &request, &error));
    assert_false(describe_request_from_wire(NULL, pool, &request, &error));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(parts_merge_into_one_site_without_quartiles),
        cmocka_unit_test(tallies_add_up_and_the_rule_applies_to_their_sum),
        cmocka_unit_test(moments_that_tell_of_few_rows_are_withheld),
        cmocka_unit_test(a_site_with_too_few_rows_gives_only_names),
        cmocka_unit_test(quartiles_are_of_type_7_and_never_an_extreme),
        cmocka_unit_test(the_wire_keeps_a_description_and_no_rare_name),
        cmocka_unit_test(a_damaged_description_is_refused_or_safe_to_print),
        cmocka_unit_test(a_request_from_the_wire_is_bounded),
    };
    return cmocka_run_group_tests(tests, make_frame, destroy_frame);
}
