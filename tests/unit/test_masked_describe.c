/* A roster's description is that of its rows pooled in one table, and tells nothing by site. */
#include "common/base/random.h"
#include "common/describe/describe.h"
#include "common/describe/joint.h"
#include "common/describe/print.h"
#include "common/net/wire_outline.h"
#include "tests/support/scratch.h"
#include "tests/support/star.h"
#include "tests/support/test.h"

#define HEADER "n,age,stamp,sick,score,dose,arm,ok,colour,same,flag\n"

enum {
    SITES = 5,
    TABLES = 12,
};

static const size_t SITE_ROWS[SITES] = {70, 4, 0, 45, 30};

static const char *paths[SITES];
static struct shard *pooled_rows;

/* `stamp` is far from 0, `dose` and `flag` are nearly always 0, and a few colours are rare. */
static void write_row(FILE *file, size_t n, struct random *random)
{
    static const char *const colours[] = {"red", "red", "blue", "blue", "green", "NA"};
    const double age = 20 + 60 * random_uniform(random);
    const double stamp = 1.7e9 + random_uniform(random);
    const size_t sick = random_below(random, 2), score = random_below(random, 3);
    const double dose = random_below(random, 50) == 0 ? 3 + random_uniform(random) : 0;
    const size_t arm = random_below(random, 40), colour = random_below(random, 60);
    fprintf(file, "%zu,%s,%.17g,%zu,%zu,%.17g,%s,%s,%s,0.1,%d\n", n,
            n % 9 == 2 ? "NA" : format("%.17g", age), stamp, sick, score, dose,
            arm == 0  ? "pilot"
            : arm % 2 ? "drug"
                      : "placebo",
            n % 3 ? "TRUE" : "FALSE", colour == 0 ? "mauve" : colours[colour % COUNT(colours)],
            n == 71);
}

static void write_sites(uint64_t seed)
{
    struct random random = random_seeded(seed, 0);
    struct error error;
    for (size_t site = 0, n = 0; site < SITES; site++) {
        FILE *file = fopen(paths[site] = scratch_path(format("site%zu.csv", site)), "w");
        fputs(HEADER, file);
        for (size_t i = 0; i < SITE_ROWS[site]; i++)
            write_row(file, n++, &random);
        assert_int_equal(fclose(file), 0);
    }
    shard_destroy(&pooled_rows);
    assert_ok(shard_load(&(struct shard_source){paths, SITES, .all_columns = true}, NULL, NULL,
                         &pooled_rows, &error),
              error);
}

static int forget_rows(void **state)
{
    (void)state;
    shard_destroy(&pooled_rows);
    return 0;
}

static void expect_count(struct described_count found, struct described_count expected)
{
    assert_int_equal(found.withheld, expected.withheld);
    assert_int_equal(found.value, expected.value);
}

static void expect_figures(const struct described_column *column,
                           const struct column_figures *found,
                           const struct column_figures *expected)
{
    const struct moments *moments = &expected->moments;
    expect_count(found->missing, expected->missing);
    expect_count(found->present, expected->present);
    for (size_t k = 0; k < column->n_levels; k++)
        expect_count(found->levels[k], expected->levels[k]);
    require(found->moments.withheld == moments->withheld, "%s: the moments of %zu values are %s",
            column->name, found->present.value, moments->withheld ? "shown" : "withheld");
    if (moments->withheld)
        return;
    assert_near(found->moments.mean, moments->mean, 1e-14 * fabs(moments->mean));
    /* Between groups, a mean's last digit counts. */
    assert_near(found->moments.squares, moments->squares,
                (1e-13 + 1e-14 * fabs(moments->mean)) * moments->squares);
}

static void expect_pooled(const struct pooled_description *found, struct describe_request request,
                          size_t min_rows)
{
    const struct description *total = &found->total;
    struct description expected;
    struct error error;
    assert_ok(describe_site(&request, shard_frame(pooled_rows), "all", min_rows, scratch_pool(),
                            &expected, &error),
              error);
    assert_int_equal(found->n_sites, 0);
    expect_count(total->rows, expected.rows);
    assert_int_equal(total->n_groups, expected.n_groups);
    assert_int_equal(total->unnamed_groups, expected.unnamed_groups);
    for (size_t g = 0; g < expected.n_groups; g++) {
        const char *level = total->groups[g].level, *wanted = expected.groups[g].level;
        assert_string_equal(level ? level : "(missing)", wanted ? wanted : "(missing)");
        expect_count(total->groups[g].rows, expected.groups[g].rows);
    }
    assert_int_equal(total->n_columns, expected.n_columns);
    for (size_t j = 0; j < expected.n_columns; j++) {
        const struct described_column *column = &total->columns[j], *wanted = &expected.columns[j];
        assert_string_equal(column->name, wanted->name);
        assert_int_equal(column->type, wanted->type);
        assert_int_equal(column->n_levels, wanted->n_levels);
        assert_int_equal(column->unnamed_levels, wanted->unnamed_levels);
        assert_true(isnan(column->quartiles[0]) && isnan(column->quartiles[1]) &&
                    isnan(column->quartiles[2]));
        for (size_t k = 0; k < wanted->n_levels; k++)
            assert_string_equal(column->levels[k], wanted->levels[k]);
        for (size_t g = 0; g <= expected.n_groups; g++)
            expect_figures(column, &column->figures[g], &wanted->figures[g]);
    }
}

TEST(the_figures_and_what_is_withheld_are_those_of_the_pooled_rows)
{
    static const struct describe_request requests[] = {
        {0},
        {.by = "arm"},
        {.by = "score"},
        {.by = "colour"},
        {.by = "ok"},
        {"dose,age,colour", "sick", "stamp > 1700000000.5"},
    };
    for (size_t seed = 0; seed < TABLES; seed++) {
        const size_t min_rows = 1 + 2 * (seed % 3);
        write_sites(seed);
        struct star *star =
            star_open((struct star_setup){paths, SITES, .masked = true, .min_rows = 1});
        star->rules[seed % SITES].min_rows = min_rows; /* the greatest binds them all */
        for (size_t i = 0; i < COUNT(requests); i++) {
            const struct pooled_description found = star_describe(star, requests[i]);
            expect_pooled(&found, requests[i], min_rows);
        }
        star_close(star);
    }
}

static const char *printed(const struct pooled_description *pooled, bool json)
{
    char *text;
    size_t size;
    struct error error;
    FILE *stream = open_memstream(&text, &size);
    assert_ok((json ? describe_print_json : describe_print_text)(pooled, stream, &error), error);
    fclose(stream);
    const char *copy = format("%s", text);
    free(text);
    return copy;
}

static struct star *open_odd_sites(void)
{
    const char *const odd[] = {
        scratch_write("a.csv",
                      "x,kind,most,few,size\n1,1,1,5,7\n2,2,2,6,7\n3,1,3,7,7\n4,2,4,9,8.5\n"),
        scratch_write("b.csv",
                      "x,kind,most,few,size\n5,u,5,1,7\n6,v,6,2,7\n7,u,7,3,9.5\n8,v,8,4,0\n"),
        scratch_write("c.csv", "x,kind,most,size\n9,u,9,0\n10,v,10,0\n11,u,11,0\n12,v,12,10.5\n"),
        scratch_write("d.csv", "x,kind,size\n13,u,0\n14,v,7\n15,u,11.5\n16,v,12.5\n"),
    };
    return star_open((struct star_setup){odd, COUNT(odd), .masked = true});
}

TEST(a_column_that_sites_lack_tells_nothing_of_them)
{
    struct star *star = open_odd_sites();
    const struct pooled_description found = star_describe(star, (struct describe_request){0});
    const char *json = printed(&found, true), *text = printed(&found, false);
    assert_contains(json, "\"name\": \"kind\", \"type\": \"mixed\", \"n\": 16");
    assert_contains(json,
                    "\"most\", \"type\": \"number\", \"n\": 12, \"missing\": 4, \"mean\": 6.5");
    assert_contains(json,
                    "\"few\", \"type\": \"number\", \"n\": null, \"missing\": null, \"note\"");
    assert_contains(json, "\"sites\": [], \"secure\": true");
    assert_contains(text, "column \"few\" has values at fewer than 3 sites");
    assert_contains(text, "\"most\" count as missing the rows of the sites that lack it: site3");
    assert_contains(star_refuse_description(star, (struct describe_request){.by = "most"}),
                    "site3 has no column \"most\"");
    assert_contains(star_refuse_description(star, (struct describe_request){.by = "kind"}),
                    "differs in type");
    star_close(star);
}

TEST(numbers_that_no_site_has_often_make_no_named_group)
{
    struct star *star = open_odd_sites();
    const struct description total =
        star_describe(star, (struct describe_request){"x", .by = "size"}).total;
    assert_int_equal(total.n_groups, 2);
    assert_string_equal(total.groups[1].level, "7");
    assert_int_equal(total.groups[1].rows.value, 6);
    assert_true(total.unnamed_groups);
    assert_near(total.columns[0].figures[0].moments.mean, 8.5, 1e-14);
    assert_near(total.columns[0].figures[2].moments.mean, 31.0 / 6, 1e-14);
    star_close(star);
}

TEST(what_would_single_out_a_site_or_a_row_is_refused)
{
    write_sites(0);
    struct star *star = star_open((struct star_setup){paths, SITES, .masked = true});
    const struct {
        struct describe_request request;
        const char *message;
    } cases[] = {
        {{.by = ".site"}, "--by .site would single out a site"},
        {{.where = ".site != 'site1'"}, "a filter on .site"},
        {{.where = "n < 74"}, "fewer than 3 sites have any of these rows"},
        {{.where = "n != 71"}, "--min-rows 3, over all the sites"},
    };
    for (size_t i = 0; i < COUNT(cases); i++)
        assert_contains(star_refuse_description(star, cases[i].request), cases[i].message);
    star_describe(star, (struct describe_request){.where = "n > 20"});
    assert_contains(star_refuse_description(star, (struct describe_request){.where = "n > 21"}),
                    "--min-rows 3");
    star_close(star);
}

TEST(two_requests_at_once_are_still_compared)
{
    static const struct describe_request requests[] = {{.where = "n > 20"}, {.where = "n > 21"}};
    struct error error;
    write_sites(0);
    struct star *star = star_open((struct star_setup){paths, SITES, .masked = true});
    assert_ok(star_run_descriptions(star, requests, COUNT(requests), &error), error);
    assert_int_equal(star->responses[0]->body_case, CURVET__RESPONSE__BODY_DESCRIPTIONS);
    assert_int_equal(star->responses[1]->body_case, CURVET__RESPONSE__BODY_RESULT);
    assert_contains(star->responses[1]->result->message, "--min-rows 3");
    star_close(star);
}

TEST(the_audit_file_has_each_description_and_refusal)
{
    struct error error;
    write_sites(0);
    struct star *star = star_open((struct star_setup){paths, SITES, .masked = true});
    assert_ok(rules_open_audit(&star->rules[0], scratch_path("audit"),
                               shard_frame(star->resources[0].shard), "site0", NULL, &error),
              error);
    star_describe(star, (struct describe_request){"age", "arm", "n > 20"});
    assert_contains(scratch_read("audit"), "n > 20");
    assert_null(strstr(scratch_read("audit"), "refused"));
    star_refuse_description(star, (struct describe_request){.where = "n < 74"});
    assert_contains(scratch_read("audit"), "refused");
    /* The others would answer, but cannot without it. */
    assert_int_equal(remove(scratch_path("audit")), 0);
    assert_contains(star_refuse_description(star, (struct describe_request){0}), "--audit");
    star_close(star);
}

/* What the other sites get, were they all one site: its outline, and each total. */
TEST(other_sites_learn_no_rows_value)
{
    const struct describe_request request = {"age,dose,stamp", .by = "flag"};
    struct pool *pool = scratch_pool();
    struct outline outline = {"all", 3, .has_rows = true};
    struct joint_tally joint = {.hidden = (const bool[3]){false}, .pool = pool};
    struct joint_numbers counts, sums, deviations;
    struct tally_shape own;
    struct error error;
    write_sites(1);
    joint.frame = shard_frame(pooled_rows);
    assert_ok(selection_filter(&(struct question){0}, joint.frame, "", pool, &joint.rows, &error) &&
                  tally_shape_of_rows(&request, joint.frame, joint.rows, pool, &own, &error) &&
                  outline_names(&own, pool, &outline.shape, &error) &&
                  outlines_merge(&request, &outline, 1, pool, &joint.agreed, &error) &&
                  outline_propose(&own, &joint.agreed, joint.frame, joint.rows, pool,
                                  &outline.shape, &error) &&
                  outlines_merge(&request, &outline, 1, pool, &joint.agreed, &error) &&
                  joint_count(&joint, &counts, &error) &&
                  joint_sum(&joint, counts.values, &sums, &error) &&
                  joint_deviate(&joint, sums.values, &deviations, &error),
              error);
    assert_true(own.columns[1].n_listed > 1); /* the site itself knows the rare doses */
    assert_int_equal(outline.shape.columns[0].n_listed + outline.shape.columns[2].n_listed, 0);
    assert_int_equal(outline.shape.columns[1].n_listed, 1);
    assert_true(outline.shape.columns[1].values[0] == 0);
    for (size_t i = 0; i < counts.count; i++)
        assert_true(counts.values[i] == floor(counts.values[i]) && counts.values[i] <= 149);
    /* The flagged row is a group of its own, so both groups' stamps come in one sum. */
    size_t stamps = 0;
    for (size_t i = 0; i < sums.count; i++) {
        stamps += sums.values[i] > 1e9;
        assert_true(sums.values[i] < 1e9 || sums.values[i] > 149 * 1.7e9);
    }
    assert_int_equal(stamps, 1);
}

TEST(a_damaged_outline_is_refused_or_merges_safely)
{
    const struct describe_request request = {.by = "score"};
    struct outline outline = {"all", 3, .has_rows = true};
    struct random random = random_seeded(5, 0);
    struct row_set rows;
    struct bytes text;
    struct error error;
    size_t refused = 0, merged = 0;
    write_sites(2);
    const struct frame *frame = shard_frame(pooled_rows);
    assert_ok(
        selection_filter(&(struct question){0}, frame, "", scratch_pool(), &rows, &error) &&
            tally_shape_of_rows(&request, frame, rows, scratch_pool(), &outline.shape, &error) &&
            outline_pack(&outline, scratch_pool(), &text, &error),
        error);
    for (size_t i = 0; i < 5000; i++) {
        struct pool pool = {0};
        struct outline both[2] = {outline};
        struct joint_tally joint = {.frame = frame, .rows = rows, .pool = &pool};
        struct joint_numbers numbers;
        uint8_t *copy = memcpy(POOL_NEW(&pool, uint8_t, text.size), text.data, text.size);
        copy[random_below(&random, text.size)] ^= (uint8_t)(1 << random_below(&random, 8));
        joint.hidden = POOL_NEW(&pool, bool, text.size);
        if (outline_unpack((struct bytes){copy, text.size}, &pool, &both[1], &error) &&
            outlines_merge(&request, both, 2, &pool, &joint.agreed, &error) &&
            joint_count(&joint, &numbers, &error))
            merged += joint_sum(&joint, numbers.values, &numbers, &error);
        else
            refused += error.kind == ERROR_PROTOCOL || error.kind == ERROR_INPUT;
        pool_release(&pool);
    }
    assert_true(refused > 0 && merged > 0);
    assert_int_equal(refused + merged, 5000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_figures_and_what_is_withheld_are_those_of_the_pooled_rows),
        cmocka_unit_test(a_column_that_sites_lack_tells_nothing_of_them),
        cmocka_unit_test(numbers_that_no_site_has_often_make_no_named_group),
        cmocka_unit_test(what_would_single_out_a_site_or_a_row_is_refused),
        cmocka_unit_test(two_requests_at_once_are_still_compared),
        cmocka_unit_test(the_audit_file_has_each_description_and_refusal),
        cmocka_unit_test(other_sites_learn_no_rows_value),
        cmocka_unit_test(a_damaged_outline_is_refused_or_merges_safely),
    };
    return cmocka_run_group_tests(tests, NULL, forget_rows);
}
