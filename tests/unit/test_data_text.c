/* JSON and Unicode, checked against Jansson and iconv; and independence of the locale. */
#include "common/base/random.h"
#include "common/model/model_json.h"
#include "common/model/model_report.h"
#include "common/table/number.h"
#include "common/table/unicode.h"
#include "tests/support/process.h"
#include "tests/support/rendering.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#include <iconv.h>
#include <jansson.h>
#include <locale.h>

/* False if a list of numbers has one that overflows, which is only found as it is read. */
/* NOLINTNEXTLINE(misc-no-recursion) */
static bool read_lists(const struct model_json *json, json_t *value)
{
    const struct model_list *list = model_json_list(json, value);
    double numbers[200];
    if (list != NULL) {
        if (!model_lists_read(list, numbers, 1))
            return false;
        json_array_clear(value);
        for (size_t i = 0; i < list->count; i++)
            json_array_append_new(value, isnan(numbers[i]) ? json_null() : json_real(numbers[i]));
        return true;
    }
    bool ok = true;
    for (size_t i = 0; ok && i < json_array_size(value); i++)
        ok = read_lists(json, json_array_get(value, i));
    for (void *at = json_object_iter(value); ok && at != NULL;
         at = json_object_iter_next(value, at))
        ok = read_lists(json, json_object_iter_value(at));
    return ok;
}

TEST(damaged_json_is_read_as_jansson_reads_it)
{
    static const char whole[] =
        "{\"aa\": [[1, -2.5e-3,\nnull, 0.12345678901234567, 1e308], [], {}, [7], "
        "0],\n\"\\u0062b\": {\"cc\": "
        "true, \"dd\": [false, \"\\\"\\\\\\/\\b\\f\\n\\r\\t\"]}, \"\": \"\\ud83d\\ude00\\u00E9 "
        "ø€😀\"}";
    static const char bytes[] = "{}[],:\"\\u09de-+. \n\t\x01\x80\xc3\xff";
    struct random random = random_seeded(1, 0);
    size_t accepted = 0;
    const size_t trials = 50000;
    for (size_t trial = 0; trial < trials; trial++) {
        /* An exact allocation with no terminator, so that the sanitizer sees any overrun. */
        const size_t size =
            trial % 8 == 7 ? 1 + random_below(&random, strlen(whole)) : strlen(whole);
        char *text = malloc(size);
        require(text != NULL, "out of memory");
        memcpy(text, whole, size); /* NOLINT(bugprone-not-null-terminated-result) */
        for (size_t i = 0; i < trial % 3; i++) {
            const size_t at = random_below(&random, size);
            text[at] = bytes[random_below(&random, strlen(bytes))];
        }
        json_error_t why;
        struct error error;
        struct model_json json;
        json_t *value =
            json_loadb(text, size, JSON_DECODE_INT_AS_REAL | JSON_REJECT_DUPLICATES, &why);
        const bool parsed = model_json_parse(text, size, &json, &error);
        const bool ok = parsed && read_lists(&json, json.root);
        require(ok == (json_object_size(value) > 0), "%.*s: %s", (int)size, text,
                parsed ? why.text : error.message);
        if (ok) {
            json_object_del(json.root, json_object_iter_key(json_object_iter(json.root)));
            assert_true(json_equal(json.root, value));
        } else if (!parsed && strncmp(error.message, "line ", strlen("line ")) == 0 &&
                   json_error_code(&why) != json_error_numeric_overflow) {
            assert_int_equal(strtol(error.message + strlen("line "), NULL, 10), why.line);
        }
        accepted += ok;
        model_json_release(&json);
        json_decref(value);
        free(text);
    }
    assert_in_range(accepted, trials / 4, 3 * trials / 4);
}

TEST(deep_json_is_refused)
{
    const size_t size = 50000;
    char *text = memset(POOL_NEW(scratch_pool(), char, size), '[', size);
    struct model model;
    struct error error;
    memcpy(text, "{\"a\":", strlen("{\"a\":")); /* NOLINT(bugprone-not-null-terminated-result) */
    assert_false(model_from_text(text, size, scratch_pool(), &model, &error));
    assert_contains(error.message, "depth");
}

TEST(names_are_escaped_as_jansson_escapes_them)
{
    char name[140] = "ø😀";
    for (size_t byte = 1, at = strlen(name); byte < 128; byte++)
        name[at++] = (char)byte;
    const struct schema schema = {.classes = (char *[]){"a", name}, .n_classes = 2};
    const struct model model = {
        .loss = &loss_logistic, .schema = &schema, .outputs = 1, .theta = (double[]){0}};
    struct model again;
    struct error error;
    char *text;
    assert_ok(model_to_text(&model, scratch_pool(), &text, &error), error);
    json_t *string = json_string(name);
    char *expected = json_dumps(string, JSON_ENCODE_ANY);
    assert_contains(text, expected);
    free(expected);
    json_decref(string);
    assert_ok(model_from_text(text, strlen(text), scratch_pool(), &again, &error), error);
    assert_string_equal(again.schema->classes[1], name);
}

TEST(wide_text_is_converted_as_iconv_converts_it)
{
    static const char *const names[] = {"UTF-16LE", "UTF-16BE", "UTF-32LE", "UTF-32BE"};
    static const char bytes[] =
        "\0\0\0\0\0\0\0A\x7f\x80\x07\x08\x10\x11\xd7\xd8\xdb\xdc\xdf\xe0\xff";
    struct random random = random_seeded(1, 0);
    for (size_t k = 0; k < COUNT(names); k++) {
        iconv_t converter = iconv_open("UTF-8", names[k]);
        assert_int_not_equal((intptr_t)converter, -1);
        for (size_t trial = 0; trial < 20000; trial++) {
            char wide[12];
            char ours[16] = "";
            char theirs[16] = "";
            for (size_t i = 0; i < sizeof wide; i++)
                wide[i] = bytes[random_below(&random, sizeof bytes - 1)];
            const size_t size = random_below(&random, sizeof wide + 1);
            const size_t room = 1 + random_below(&random, sizeof ours);
            struct window in[] = {{wide, size}, {wide, size}};
            struct window out[] = {{ours, room}, {theirs, room}};
            unicode_convert((struct unicode_encoding){k < 2 ? 2 : 4, k % 2}, &in[0], &out[0]);
            iconv(converter, &in[1].at, &in[1].size, &out[1].at, &out[1].size);
            assert_int_equal(in[0].size, in[1].size);
            assert_memory_equal(ours, theirs, sizeof ours);
        }
        iconv_close(converter);
    }
}

/* Everything here takes a path through strtod, printf or a comparison that ignores case. */
static const char *read_and_write(void)
{
    const struct reading reading = {
        .source.options = {
            .categorical = "y", .ignore = "ID", .drop_missing = true, .missing = "NIL"}};
    const char *rows =
        RENDER(reading, "id,y,x\n1,0.5,2.000000000000000000000001\n2,1.5,1.5e1\n3,1.5,nil\n");
    static const char json[] = "{\"format\": \"curvet-model\", \"version\": 1, \"loss\": "
                               "\"squared\", \"coef\": [1.5e-200], \"intercept\": 0.25}";
    struct model model;
    struct error error;
    char *text;
    assert_ok(model_from_text(json, strlen(json), scratch_pool(), &model, &error), error);
    assert_ok(model_to_text(&model, scratch_pool(), &text, &error), error);
    char summary[1000] = "";
    FILE *stream = fmemopen(summary, sizeof summary, "w");
    require(stream != NULL, "out of memory");
    model_print_summary(&model, (struct summary_style){.level = 0.95}, stream);
    fclose(stream);
    char rounded[NUMBER_CAPACITY + 1] = "";
    number_print_rounded(rounded, 1.5e-200, 3);
    return format("%s\n%s%s%s %s %d", rows, text, summary, rounded, text_number(0.1 + 0.2).text,
                  text_is_near("INIT", "init"));
}

/* Turkish has a decimal comma, and its capital of i is not I. */
TEST(the_locale_changes_nothing)
{
    const char *expected = read_and_write();
    assert_contains(expected, "x; 0.5, 1.5 | -1: 2 | 1: 15\n");
    process_run(0, "localedef -i tr_TR -f ISO-8859-9 ./tr_TEST || true");
    setenv("LOCPATH", scratch_path(""), 1);
    const bool changed = setlocale(LC_ALL, "tr_TEST") != NULL;
    unsetenv("LOCPATH");
    if (!changed) {
        print_message("skipped: the Debian package locales is not installed\n");
        skip();
    }
    const char *half = format("%g", 0.5);
    const char *found = read_and_write();
    const char *half_after = format("%g", 0.5);
    setlocale(LC_ALL, "C");
    assert_string_equal(half, "0,5");
    assert_string_equal(half_after, "0,5");
    assert_string_equal(found, expected);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(damaged_json_is_read_as_jansson_reads_it),
        cmocka_unit_test(deep_json_is_refused),
        cmocka_unit_test(names_are_escaped_as_jansson_escapes_them),
        cmocka_unit_test(wide_text_is_converted_as_iconv_converts_it),
        process_test(the_locale_changes_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
