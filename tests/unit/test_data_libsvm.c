/* LIBSVM files, compression, parts of files, and the agreement of sites on labels and indices. */
#include "common/base/limits.h"
#include "common/base/random.h"
#include "tests/support/process.h"
#include "tests/support/rendering.h"
#include "tests/support/scratch.h"
#include "tests/support/simd_limit.h"
#include "tests/support/test.h"

static const struct reading usual = {0};
static const struct reading squared = {.loss = &loss_squared};
#define EACH_LEVEL                                                                                 \
    for (enum simd_level level = 0; level <= SIMD_AVX512 && (simd_limit(level), true); level++)

static const char *render_file(struct reading reading, const char *name)
{
    return render_files(reading, (const char *[]){scratch_path(name), NULL});
}

TEST(every_form_gives_the_same_rows)
{
    static const char *const forms[] = {
        "1 1:0.5 3:2\n-1\n-1 2:1\n",
        "+1 1:.5 3:2.\n-1.0\n-1e0 2:+1\n",
        "1 3:2 1:5e-1\n-1 \n-1 2:1 3:0",
        "# made today\n\n1 qid:7 1:0.5 3:2 # first, of 3\n   \n-1#\n-1 qid:8 2:1#4:4\n\n",
        "1\t1:0.5\t3:2\t\n-1\t\n-1\t2:1\n",
        "  1   1:0.5  003:2  \r\n-1\r\n-1 2:1\r\n\x1a",
        "1 1:0.5 3:2\r-1\r-1 2:1\r",
        "1 1:0.5 3:2\r-1\r-1 2:1\n",
        "\xef\xbb\xbf+1 1:0.5 3:2\n-1\n\xef\xbb\xbf-1 2:1",
    };
    EACH_LEVEL
    for (size_t i = 0; i < COUNT(forms); i++)
        assert_string_equal(RENDER(usual, forms[i]),
                            "from 1; -1, 1 | 1: 0.5 0 2 | -1: 0 0 0 | -1: 0 1 0");
}

TEST(a_fault_gets_its_line_and_cause)
{
    static const char *const faults[][2] = {
        {"1 2:1 2:3", "index 2 is repeated"},
        {"1 2:1 5:1 2:3", "index 2 is repeated"},
        {"1 2:nan", "\"2:nan\" is NaN"},
        {"1 2:-inf", "is infinite"},
        {"1 2:1e999", "is infinite"},
        {"nan 2:1", "label \"nan\" is NaN"},
        {"cat 2:1", "label \"cat\" is not a number"},
        {"1,2 2:1", "has a comma"},
        {"1 2:1,5", "has a comma"},
        {"2:1 3:1", "label is missing"},
        {"1 2: 3:1", "\"2:\" is missing"},
        {"1 2:1x", "not a number"},
        {"1 2:1.2.3", "not a number"},
        {"1 2:1-2", "not a number"},
        {"1 2:-", "not a number"},
        {"1 2:0.12345678901234567x", "not a number"},
        {"1 2:1:3", "not a number"},
        {"1 2:1\v3:1", "not a number"},
        {"1 2:1 7", "\"7\" is malformed"},
        {"1 :1", "malformed"},
        {"1 -2:1", "malformed"},
        {"1 2.5:1", "malformed"},
        {"1 qid:x 2:1", "malformed"},
        {"1 2000000000:1", "past the limit of 100000000"},
        {"1 18446744073709551617:1", "past the limit"},
    };
    EACH_LEVEL
    for (size_t i = 0; i < COUNT(faults); i++) {
        const char *result = RENDER(usual, format("1 1:1\n\n-1 1:1\n%s\n1 1:1\n", faults[i][0]));
        assert_contains(result, "/a:4: ");
        assert_contains(result, faults[i][1]);
    }
    assert_contains(render_file(usual, "absent"), "absent: No such file");
    assert_contains(render_file(usual, ""), "Is a directory");
    assert_contains(RENDER(usual, "# nothing\n", ""), "no rows");
    assert_contains(RENDER(((struct reading){.source.options.weight = "w"}), "1 1:1\n"),
                    "is LIBSVM");
}

TEST(sites_may_lack_classes_and_columns)
{
    assert_string_equal(RENDER(usual, "10 1:2 2:3\n", "", "9 0:4\n", "9.0 3:1\n+9\n"),
                        "from 0; 9, 10 | 1: 0 2 3 0 | -1: 4 0 0 0 | -1: 0 0 0 1 | -1: 0 0 0 0");
    assert_string_equal(
        RENDER(((struct reading){.loss = &loss_multinomial}), "3 1:1\n-0\n", "0\n10\n"),
        "from 1; 0, 3, 10 | 1: 1 | 0: 0 | 0: 0 | 2: 0");
    assert_string_equal(RENDER(usual, "0\n1\n"), "from 1; 0, 1 | -1: | 1:");
}

TEST(labels_that_do_not_suit_are_named)
{
    assert_contains(RENDER(usual, "0 1:1\n1 1:1\n", "-1 1:1\n+1 1:1\n"), "a has 0, 1; b has -1, 1");
    assert_contains(RENDER(usual, "1 1:1\n", "1 1:2\n"), "the data has 1: a has 1; b has 1");
    assert_contains(RENDER(usual, "1.5 1:1\n2.5\n3.5\n"), "a has too many different labels");
    const char *result =
        RENDER(((struct reading){.loss = &loss_poisson}), "0 1:1\n\n# c\n-77.125\n");
    assert_contains(result, "/a:4: the label is negative");
    assert_null(strstr(result, "77.125"));
    assert_contains(RENDER(((struct reading){.loss = &loss_gamma}), "2\n0\n"),
                    "/a:2: the label is zero");
    assert_contains(RENDER(((struct reading){.source.min_rows = 2}), "1\n1\n0\n"), "--min-rows");
    assert_string_equal(
        RENDER(((struct reading){.source.min_rows = 2, .loss = &loss_squared}), "1\n1\n0\n"),
        "from 1 | 1: | 1: | 0:");
}

/* Rows in stretches, each longer than a chunk, of the kinds in `kinds`: dense, pattern, sparse. */
static const char *write_stretches(const char *name, const char *kinds)
{
    struct random random = random_seeded(3, 0);
    FILE *file = fopen(scratch_path(name), "w");
    FILE *expected = fopen(scratch_path("expected"), "w");
    fputs("from 1", expected);
    for (; *kinds != '\0'; kinds++) {
        for (const long end = ftell(file) + 150000; ftell(file) < end;) {
            const size_t label = random_below(&random, 500);
            fprintf(file, "%s%zu", label == 0 ? "# a comment\n\n" : "", label);
            fprintf(expected, " | %zu:", label);
            for (size_t j = 1; j <= 12; j++) {
                const bool present = random_below(&random, 10) < (*kinds == 'd' ? 9 : 3);
                const size_t value = !present        ? 0
                                     : *kinds == 'p' ? 1
                                                     : random_below(&random, 99999);
                if (present)
                    fprintf(file, " %zu:%zu", j, value);
                fprintf(expected, " %zu", value);
            }
            fputc('\n', file);
        }
    }
    fclose(file);
    fclose(expected);
    return scratch_read("expected");
}

static struct shard *load(const char *name, size_t lanes)
{
    struct error error;
    struct shard *shard;
    struct team *team = team_create(lanes);
    const struct shard_source source = {.paths = (const char *[]){scratch_path(name)},
                                        .path_count = 1};
    assert_ok(shard_load(&source, team, NULL, &shard, &error), error);
    team_destroy(&team);
    return shard;
}

static uint64_t fingerprint(const char *name, size_t lanes)
{
    struct shard *shard = load(name, lanes);
    const uint64_t found = shard_summary(shard)->fingerprint;
    shard_destroy(&shard);
    return found;
}

TEST(the_layout_follows_the_data_on_any_number_of_lanes)
{
    static const char *const files[] = {"dd", "pp", "dsd", "pd"};
    for (size_t i = 0; i < COUNT(files); i++) {
        const char *expected = write_stretches("big", files[i]);
        const uint64_t first = fingerprint("big", 1);
        EACH_LEVEL
        {
            const struct reading reading = {
                .loss = &loss_squared, .lanes = level + 1, .split = level * (size_t)500};
            assert_true(strcmp(render_file(reading, "big"), expected) == 0);
            assert_int_equal(fingerprint("big", 4), first);
        }
        struct shard *shard = load("big", 2);
        struct dataset data;
        struct error error;
        struct schema schema = {0};
        schema.index_base = 1;
        schema.features = 11;
        assert_false(bind_for_fit(shard, &schema, loss_label_spec(&loss_squared), &data, &error));
        schema.features = 12;
        assert_ok(bind_for_fit(shard, &schema, loss_label_spec(&loss_squared), &data, &error),
                  error);
        assert_int_equal(data.x.index == NULL, i == 0);
        assert_int_equal(data.x.value == NULL, i == 1);
        shard_destroy(&shard);
    }
}

TEST(a_part_has_its_own_summary_and_can_be_bound_again)
{
    scratch_write("four", "1 2:5\n1 9:2\n0 0:3\n0 4:1\n");
    struct shard *whole = load("four", 1);
    struct shard *parts[2];
    struct error error;
    assert_ok(shard_split(&whole, 2, parts, &error), error);
    const struct summary *first = shard_summary(parts[0]);
    const struct summary *second = shard_summary(parts[1]);
    assert_true(first->rows == 2 && first->index_end == 10 && !first->index_zero);
    assert_true(second->rows == 2 && second->index_end == 5 && second->index_zero);
    assert_true(first->n_labels == 1 && strcmp(first->labels[0], "1") == 0);
    struct schema schema = {0};
    schema.features = 10;
    struct dataset data;
    for (uint32_t round = 0; round < 3; round++) {
        schema.index_base = round % 2;
        assert_ok(bind_for_fit(parts[0], &schema, loss_label_spec(&loss_squared), &data, &error),
                  error);
        assert_int_equal(data.x.index[data.x.start[1]], 9 - schema.index_base);
    }
    scratch_write("half", "0 0:3.0\n0  4:1");
    assert_int_equal(second->fingerprint, fingerprint("half", 1));
    static const char *const changed[] = {"0 4:1\n0 0:3\n", "1 0:3\n0 4:1\n", "0 0:-3\n0 4:1\n",
                                          "0 0:3\n0 5:1\n", "0 0:3 4:1\n0\n"};
    for (size_t i = 0; i < COUNT(changed); i++) {
        scratch_write("half", changed[i]);
        assert_int_not_equal(second->fingerprint, fingerprint("half", 1));
    }
    shard_destroy(&parts[0]);
    shard_destroy(&parts[1]);
}

TEST(measured_labels_stay_at_the_site)
{
    static const char *const files[] = {"1.5\n2.5\n2.25\n", "52000\n61000\n48500\n48500\n"};
    for (size_t i = 0; i < COUNT(files); i++) {
        scratch_write("measured", files[i]);
        struct shard *shard = load("measured", 1);
        assert_int_equal(shard_summary(shard)->n_labels, 0);
        shard_destroy(&shard);
    }
}

TEST(compressed_streams_are_read_whole_or_refused)
{
    const char *expected = write_stretches("big", "s");
    static const char *const tools[] = {"gzip", "bzip2", "xz", "zstd"};
    for (size_t i = 0; i < COUNT(tools); i++) {
        process_run(
            0,
            "(head -c 70001 big | %s -1; tail -c +70002 big | %s -1) > packed && "
            "head -c -3 packed > cut && (head -c 999 packed; tail -c +1100 packed) > damaged",
            tools[i], tools[i]);
        assert_true(strcmp(render_file(squared, "packed"), expected) == 0);
        assert_contains(render_file(squared, "cut"),
                        format("cut: the %s data is truncated", tools[i]));
        assert_contains(render_file(squared, "damaged"), "error: ");
    }
    process_run(0, "iconv -t UTF-16 big | gzip -1 > wide");
    assert_true(strcmp(render_file(squared, "wide"), expected) == 0);
}

TEST(long_windows_are_read)
{
    const char *expected = write_stretches("big", "s");
    /* From a pipe the size is unknown, so the header asks for the whole window. */
    process_run(0, "cat big | zstd -1 --long=31 > long.zst");
    assert_true(strcmp(render_file(squared, "long.zst"), expected) == 0);
    /* One row, with a dictionary of 1 GiB. xz itself would need about 10 GiB to write it. */
    static const char xz[] =
        "\xfd\x37\x7a\x58\x5a\x00\x00\x00\xff\x12\xd9\x41\x02\x00\x21\x01\x24\x00\x00\x00"
        "\x5e\x1f\xc7\xf9\x01\x00\x05\x31\x20\x31\x3a\x32\x0a\x00\x00\x00\x00\x01\x16\x06"
        "\xc9\xa5\x7d\xd5\x06\x72\x9e\x7a\x01\x00\x00\x00\x00\x00\x59\x5a";
    scratch_write_bytes("long.xz", xz, sizeof xz - 1);
    assert_string_equal(render_file(squared, "long.xz"), "from 1 | 1: 2");
    process_run(0, "zstd -q --train -B1024 --maxdict=4096 big -o words && "
                   "zstd -q -D words big -o words.zst");
    assert_contains(render_file(squared, "words.zst"),
                    "words.zst: the zstd data needs a separate dictionary");
}

TEST(a_pipe_is_copied_to_tmpdir)
{
    static const char *const command = "echo 1 1:1 | TMPDIR=copies curvet worker - --shard 0/2 "
                                       "--server tcp://127.0.0.1:%d";
    assert_contains(process_log(process_run(1, command, free_port())),
                    "standard input: cannot keep a temporary copy in copies: No such file");
    process_run(0, "mkdir copies && mkfifo pipe");
    struct process *writer = process_start("sh -c 'printf \"1 1:1\\n2 1:2\\n\" > pipe'");
    const struct reading half = {{.part = 1, .parts = 2}, &loss_squared, .one_shard = true};
    setenv("TMPDIR", scratch_path("copies"), 1);
    const char *rows = render_file(half, "pipe");
    unsetenv("TMPDIR");
    process_expect_exit(writer, 0);
    assert_string_equal(rows, "from 1 | 2: 2");
    process_run(0, "rmdir copies"); /* which is empty again */
}

/* The rows of all the parts of the files, end to end. */
static const char *join_parts(const char *const *paths, size_t parts)
{
    const char *all = "from 1";
    for (size_t part = 0; part < parts; part++) {
        const struct reading reading = {
            {.part = part, .parts = parts}, &loss_squared, .one_shard = true, .lanes = 2};
        const char *rows = render_files(reading, paths);
        all = strstr(rows, "no rows") != NULL ? all : format("%s%s", all, rows + strlen("from 1"));
    }
    return all;
}

TEST(parts_cover_the_data_once)
{
    const char *expected = write_stretches("big", "ss");
    process_run(0, "head -n 5000 big | gzip -1 > first && tail -n +5001 big > second");
    assert_true(
        strcmp(join_parts((const char *[]){scratch_path("first"), scratch_path("second"), NULL}, 3),
               expected) == 0);
    const char *small[] = {scratch_write("small", "1 1:1\n2 1:2\n\n3 1:3"),
                           scratch_path("small.gz"), NULL};
    process_run(0, "gzip -kf small");
    for (size_t parts = 1; parts <= 40; parts++)
        assert_string_equal(join_parts(small, parts),
                            "from 1 | 1: 1 | 2: 2 | 3: 3 | 1: 1 | 2: 2 | 3: 3");
}

TEST(a_part_reads_only_its_own_lines_and_gives_their_true_numbers)
{
    process_run(
        0, "(echo '1 bad'; yes '1 1:1' | head -n 99998; echo '-1 1:1') > late && gzip -kf late && "
           "(tail -n +2 late; echo '1 1:x'; yes '1 1:y' | head -n 50000) > many");
    const struct reading reading = {{.part = 1, .parts = 2}, &loss_poisson, .lanes = 3};
    assert_contains(render_file(reading, "late"), "late:100000: the label is negative");
    assert_contains(render_file(reading, "late.gz"), "late.gz:100000: the label is negative");
    assert_contains(render_file(reading, "many"), "many:100000: the value in \"1:x\"");
}

TEST(an_endless_line_is_refused)
{
    process_run(0, "(yes '1 1:1' | head -n 20000; yes '1:1' | tr '\\n' ' ' | head -c 99999) > long "
                   "&& truncate -s 20G long");
    assert_contains(render_file(usual, "long"), "long:20001: the line is longer than the limit");
    assert_contains(render_files(usual, (const char *[]){"/dev/zero", NULL}), "not a text file");
    process_run(0, "rm long");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(every_form_gives_the_same_rows),
        process_test(a_fault_gets_its_line_and_cause),
        process_test(sites_may_lack_classes_and_columns),
        process_test(labels_that_do_not_suit_are_named),
        process_test(the_layout_follows_the_data_on_any_number_of_lanes),
        process_test(a_part_has_its_own_summary_and_can_be_bound_again),
        process_test(measured_labels_stay_at_the_site),
        process_test(compressed_streams_are_read_whole_or_refused),
        process_test(long_windows_are_read),
        process_test(a_pipe_is_copied_to_tmpdir),
        process_test(parts_cover_the_data_once),
        process_test(a_part_reads_only_its_own_lines_and_gives_their_true_numbers),
        process_test(an_endless_line_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
