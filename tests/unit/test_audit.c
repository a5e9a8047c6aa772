/* The audit file: its chain, its lock, and what happens when it cannot be written. */
#include "common/site/audit.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#include <signal.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <unistd.h>

static struct error error;

static const struct audit_entry ENTRY = {
    .requester = "ana",
    .request = "fit",
    .question = {"y ~ `a\"b` +\n x", "sex == 'f'", "!is.na(x)", "w", ".site"},
    .columns = (char *[]){"y", "x"},
    .n_columns = 2,
    .rows = 4000000000,
    .sums = 7,
    .bytes = 5600,
};

/* Returns the file's text. */
static char *append(const char *name, size_t count)
{
    struct audit *audit;
    assert_ok(audit_open(scratch_path(name), &audit, &error), error);
    for (size_t k = 0; k < count; k++)
        assert_ok(audit_append(audit, &ENTRY, &error), error);
    audit_close(&audit);
    return scratch_read(name);
}

/* The number of entries, or -1 if the file does not verify. */
static int verify(const char *name)
{
    struct audit_reader *reader;
    const struct audit_entry *entry;
    assert_ok(audit_reader_open(scratch_path(name), &reader, &error), error);
    bool ok;
    while ((ok = audit_reader_next(reader, &entry, &error)) && entry != NULL) {
        assert_string_equal(entry->question.formula, ENTRY.question.formula);
        assert_string_equal(entry->question.rows, ENTRY.question.rows);
        assert_string_equal(entry->columns[1], "x");
        assert_int_equal(entry->rows, ENTRY.rows);
        assert_false(entry->refused);
    }
    const int entries = (int)audit_reader_position(reader).entries;
    audit_reader_close(&reader);
    return ok ? entries : -1;
}

TEST(a_restart_extends_the_chain)
{
    const char *before = append("grown", 2);
    assert_memory_equal(append("grown", 3), before, strlen(before));
    assert_int_equal(verify("grown"), 5);
}

TEST(a_change_to_any_byte_is_found)
{
    char *text = append("original", 3);
    /* Without its newline, the last line counts as one that a crash cut short. */
    for (size_t at = 0; at + 1 < strlen(text); at++) {
        text[at] ^= 1;
        scratch_write("changed", text);
        require(verify("changed") == -1, "byte %zu was changed unnoticed", at);
        text[at] ^= 1;
    }
}

TEST(a_removed_line_is_found_and_stops_the_site)
{
    struct audit *audit;
    const char *text = append("whole", 3), *second = strchr(text, '\n') + 1;
    scratch_write("cut", format("%.*s%s", (int)(second - text), text, strchr(second, '\n') + 1));
    assert_int_equal(verify("cut"), -1);
    assert_contains(error.message, "cut:2: the hash chain is broken");
    assert_false(audit_open(scratch_path("cut"), &audit, &error));
    scratch_write("cut", second);
    assert_int_equal(verify("cut"), -1);
    assert_false(audit_open(scratch_write("table.csv", "y,x"), &audit, &error));
}

TEST(a_line_cut_short_at_any_byte_is_kept_and_covered)
{
    const char *text = append("two", 2);
    const size_t length = strlen(text);
    for (size_t kept = length / 2; kept < length; kept++) {
        scratch_write_bytes("torn", text, kept);
        assert_memory_equal(append("torn", 1), text, kept);
        assert_int_equal(verify("torn"), kept == length - 1 ? 3 : 2);
    }
}

TEST(a_full_disk_fails_until_there_is_room)
{
    struct audit *audit;
    struct rlimit usual;
    const size_t line = strlen(append("full", 1));
    signal(SIGXFSZ, SIG_IGN);
    assert_ok(audit_open(scratch_path("full"), &audit, &error), error);
    assert_int_equal(getrlimit(RLIMIT_FSIZE, &usual), 0);
    assert_int_equal(setrlimit(RLIMIT_FSIZE, &(struct rlimit){line + 40, usual.rlim_max}), 0);
    const bool first = audit_append(audit, &ENTRY, &error);
    const bool second = audit_append(audit, &ENTRY, &error);
    assert_int_equal(setrlimit(RLIMIT_FSIZE, &usual), 0);
    assert_false(first || second);
    assert_ok(audit_append(audit, &ENTRY, &error), error);
    audit_close(&audit);
    assert_int_equal(verify("full"), 2);
}

TEST(a_file_has_one_writer)
{
    struct audit *audit, *rival;
    assert_ok(audit_open(scratch_path("held"), &audit, &error), error);
    assert_false(audit_open(scratch_path("held"), &rival, &error));
    assert_contains(error.message, "in use");
    assert_ok(audit_append(audit, &ENTRY, &error), error);
    /* A new time alone is no change, but one byte in place is. */
    assert_int_equal(utimes(scratch_path("held"), (struct timeval[]){{1, 0}, {1, 0}}), 0);
    assert_ok(audit_append(audit, &ENTRY, &error), error);
    FILE *file = fopen(scratch_path("held"), "r+");
    assert_true(file != NULL && fseek(file, 12, SEEK_SET) == 0 && fputc('X', file) == 'X' &&
                fclose(file) == 0);
    assert_int_equal(utimes(scratch_path("held"), (struct timeval[]){{2, 0}, {2, 0}}), 0);
    assert_false(audit_append(audit, &ENTRY, &error));
    assert_int_equal(truncate(scratch_path("held"), 0), 0);
    assert_false(audit_append(audit, &ENTRY, &error));
    assert_contains(error.message, "changed by another program");
    assert_int_equal(unlink(scratch_path("held")), 0);
    assert_false(audit_append(audit, &ENTRY, &error));
    audit_close(&audit);
    assert_false(audit_open("/dev/null", &audit, &error));
    assert_contains(error.message, "not a regular file");
}

TEST(text_that_is_not_utf8_is_recorded_all_the_same)
{
    struct audit *audit;
    assert_ok(audit_open(scratch_path("odd"), &audit, &error), error);
    assert_ok(audit_append(audit, &(struct audit_entry){.question.where = "a\xff"}, &error), error);
    audit_close(&audit);
    assert_contains(scratch_read("odd"), "\"where\":\"a?\"");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_restart_extends_the_chain),
        cmocka_unit_test(a_change_to_any_byte_is_found),
        cmocka_unit_test(a_removed_line_is_found_and_stops_the_site),
        cmocka_unit_test(a_line_cut_short_at_any_byte_is_kept_and_covered),
        cmocka_unit_test(a_full_disk_fails_until_there_is_room),
        cmocka_unit_test(a_file_has_one_writer),
        cmocka_unit_test(text_that_is_not_utf8_is_recorded_all_the_same),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
