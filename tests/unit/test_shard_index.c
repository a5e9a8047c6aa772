/* Files read piece by piece must come to just what loading them whole does. */
#include "common/net/wire_data.h"
#include "common/table/shard_index.h"
#include "common/table/table.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

enum {
    ROWS = 4000, /* past the head of a file, which is read in another way than the rest */
};

static const char *write_rows(const char *name, const char *head, size_t count,
                              const char *(*row)(size_t i))
{
    FILE *file = fopen(scratch_path(name), "w");
    require(file != NULL, "cannot write %s", name);
    fputs(head, file);
    for (size_t i = 0; i < count; i++)
        fputs(row(i), file);
    require(fclose(file) == 0, "cannot write %s", name);
    return scratch_path(name);
}

/* Dense, then ones, then sparse with a new index and a new class, among comments. */
static const char *mixed_libsvm(size_t i)
{
    return i < ROWS / 3       ? format("1 1:%zu.125 2:0.5 3:-7.25\n", i)
           : i < 2 * ROWS / 3 ? format("2 %zu:1 30:1\n%s", 1 + i % 9, i % 50 ? "" : "# note\n\n")
                              : format("3 0:2 %zu:0.33333333\n", 40 + i % 7);
}

static const char *measured_libsvm(size_t i)
{
    return format("%zu.5 1:%zu\n", i % 1500, i);
}

/* Sorted by the label, with line ends in quotes, gaps, and a column that has a new level in nearly
 * every row of a piece, and yet is no identifier. */
static const char *awkward_csv(size_t i)
{
    return format("%s,%s,\"town\n%zu\",%zu,k%zu\r\n", i < ROWS / 2 ? "well" : "sick",
                  i % 13 == 0 ? "NA" : format("%zu.25", i % 97), i / 900, 1 + i % 3, i % 300);
}

static const char *reordered_csv(size_t i)
{
    return format("k%zu,2,village,%zu,dead\n", i % 5, i % 31);
}

static struct shard_index *build(struct shard_source source, size_t piece_bytes,
                                 struct error *error)
{
    struct shard_index *index;
    const struct shard_index_setup setup = {source, piece_bytes, .most_overhead = SIZE_MAX};
    return shard_index_build(&setup, &index, error) ? index : NULL;
}

static void assert_same_summary(const struct shard *first, const struct shard *second)
{
    const Curvet__Summary *both[] = {summary_to_wire(shard_summary(first), scratch_pool()),
                                     summary_to_wire(shard_summary(second), scratch_pool())};
    const size_t size = curvet__summary__get_packed_size(both[0]);
    uint8_t *bytes = POOL_NEW(scratch_pool(), uint8_t, 2 * size);
    assert_int_equal(curvet__summary__get_packed_size(both[1]), size);
    curvet__summary__pack(both[0], bytes);
    curvet__summary__pack(both[1], bytes + size);
    assert_memory_equal(bytes, bytes + size, size);
}

static void assert_like_whole(struct shard_source source, size_t piece_bytes)
{
    struct shard *whole, *merged, *held;
    struct error error;
    struct shard_index *index = build(source, piece_bytes, &error);
    assert_ok(index != NULL && shard_index_summarize(index, NULL, &merged, &error) &&
                  shard_load(&source, NULL, NULL, &whole, &error),
              error);
    assert_same_summary(merged, whole);
    const struct shard_index_sizes sizes = shard_index_sizes(index);
    const size_t n = sizes.rows;
    const size_t runs[][2] = {{0, n},         {0, 0},     {n / 3, n - n / 9},
                              {n / 2, n / 2}, {n - 1, n}, {n, n}};
    for (size_t k = 0, from; k < COUNT(runs); k++) {
        const size_t first = runs[k][0], end = runs[k][1];
        assert_ok(shard_index_hold(index, first, end, &held, &from, &error), error);
        assert_true(from <= first && end <= from + held->rows);
        assert_true(held->rows <= end - first + 2 * sizes.piece_rows);
        assert_at_most(row_bytes_of_shard(held).stored, sizes.worst.stored + sizes.worst.copied);
        for (size_t i = first; i < end; i++)
            assert_int_equal(held->table->digest[i - from], whole->table->digest[i]);
    }
    shard_index_destroy(&index);
    shard_destroy(&merged);
    shard_destroy(&whole);
}

TEST(pieces_give_the_summary_and_the_rows_of_the_whole)
{
    const char *const mixed[] = {write_rows("mixed.svm", "", ROWS, mixed_libsvm),
                                 scratch_write("empty", ""), scratch_write("end.svm", "1 99:2")};
    const char *const measured = write_rows("measured.svm", "", ROWS, measured_libsvm);
    const char *const tables[] = {
        write_rows("awkward.csv", "\xef\xbb\xbfstate,age,town,w,key\r\n", ROWS, awkward_csv),
        write_rows("reordered.csv", "key,w,town,age,state\n", ROWS / 10, reordered_csv)};
    const struct shard_source sources[] = {
        {mixed, .path_count = COUNT(mixed)},
        {&measured, .path_count = 1},
        {tables, COUNT(tables), .options = {"state", "w", .drop_missing = true}},
        {tables, 1, .options = {"w", .ignore = "age,absent", .categorical = "w"}},
    };
    for (size_t k = 0; k < COUNT(sources); k++) {
        assert_like_whole(sources[k], 1777);
        assert_like_whole(sources[k], 70000);
    }
    assert_like_whole((struct shard_source){&mixed[2], .path_count = 1}, 1);
}

static const char *turning_csv(size_t i)
{
    return i < ROWS / 2 ? format("%zu,%zu\n", i % 2, 1 + i % 7)
                        : format("%zu,%c\n", i % 2, "abc"[i % 3]);
}

static const char *identified_csv(size_t i)
{
    return format("%zu,p%zu\n", i % 2, i);
}

TEST(what_only_the_whole_file_shows_is_refused)
{
    const char *path = write_rows("turning.csv", "y,x\n", ROWS, turning_csv);
    const struct shard_source source = {&path, 1, .options = {.label = "y"}};
    struct error error;
    assert_null(build(source, 8002 + 1, &error)); /* the second piece begins with the text */
    assert_contains(error.message, "is not a number");
    assert_null(build(source, 1000, &error));
    assert_contains(error.message, "2002");

    path = write_rows("identified.csv", "y,x\n", ROWS, identified_csv);
    struct shard_index *index = build(source, 1000, &error);
    struct shard *merged;
    assert_ok(index != NULL, error);
    assert_false(shard_index_summarize(index, NULL, &merged, &error));
    assert_contains(error.message, "4,000 different values in 4,000 rows");
    shard_index_destroy(&index);
}

TEST(a_changed_file_is_not_used)
{
    static const char *const changes[] = {"y,a,b\n0,1,2\n1,3,4\n0,5,7\n",
                                          "y,b,a\n0,1,2\n1,3,4\n0,5,6\n", "y,a,b\n0,1,2\n1,3,4\n",
                                          "y,a,b\n0,1,2\n1,3,4\n0,5,x\n", ""};
    const char *path = scratch_write("live.csv", "y,a,b\n0,1,2\n1,3,4\n0,5,6\n");
    struct error error;
    struct shard_index *index =
        build((struct shard_source){&path, 1, .options = {.label = "y"}}, 8, &error);
    struct shard *held;
    assert_ok(index != NULL, error);
    for (size_t k = 0, from; k < COUNT(changes); k++) {
        scratch_write("live.csv", changes[k]);
        assert_false(shard_index_hold(index, 1, 3, &held, &from, &error));
        assert_int_equal(error.kind, ERROR_CONFLICT);
        assert_contains(error.message, "live.csv has changed");
    }
    shard_index_destroy(&index);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(pieces_give_the_summary_and_the_rows_of_the_whole),
        cmocka_unit_test(what_only_the_whole_file_shows_is_refused),
        cmocka_unit_test(a_changed_file_is_not_used),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
