/* The number parsers and printer against the C library. CURVET_TEST_NUMBERS sets how many. */
#include "common/base/random.h"
#include "common/base/text.h"
#include "common/table/libsvm.h"
#include "common/table/number.h"
#include "tests/support/rendering.h"
#include "tests/support/scratch.h"
#include "tests/support/simd_limit.h"
#include "tests/support/test.h"

static size_t cases(void)
{
    const char *wanted = getenv("CURVET_TEST_NUMBERS");
    return wanted != NULL ? strtoul(wanted, NULL, 10) : 1000000;
}

static bool same(double a, double b)
{
    return a == b && signbit(a) == signbit(b);
}

static double any_double(struct random *random)
{
    const uint64_t bits = random_bits(random);
    double value;
    memcpy(&value, &bits, sizeof value);
    return isfinite(value) ? value : 1;
}

static double usual_double(struct random *random)
{
    return ldexp(random_uniform(random) - 0.5, (int)random_below(random, 80) - 25);
}

/* At most 64 bytes. */
static int write_number(struct random *random, char *text)
{
    const size_t kind = random_below(random, 16);
    const int digits = (int)random_below(random, 19) + 1;
    if (kind == 0)
        return sprintf(text, "%.*g", digits < 5 ? 17 : digits, any_double(random) / 2);
    if (kind < 4)
        return sprintf(text, "%.*g", digits, usual_double(random));
    if (kind < 6) { /* at, or just beside, the middle of two doubles */
        const double low = usual_double(random);
        return sprintf(text, "%.*Lg", 16 + digits, ((long double)low + nextafter(low, 0)) / 2);
    }
    const int length = (int)random_below(random, 33) + 1;
    const int point = (int)random_below(random, kind < 12 ? 4 : 34);
    const int zeros = (int)random_below(random, 6);
    int used = kind % 2 == 0 ? 0 : sprintf(text, "-");
    for (int i = 0; i < length; i++) {
        if (i == point)
            text[used++] = '.';
        text[used++] = (char)('0' + (i < zeros ? 0 : random_below(random, 10)));
    }
    return used;
}

TEST(every_parser_rounds_as_strtod_does)
{
    enum {
        BATCH = 5000
    };
    static char buffer[BATCH * 80];
    static double expected[BATCH];
    static const char *written[BATCH];
    char *text = buffer + LIBSVM_MARGIN;
    struct random random = random_seeded(1, 0);
    struct libsvm_block block = {0};
    struct error error;
    for (size_t done = 0; done < cases(); done += BATCH) {
        char *at = stpcpy(text, "1");
        for (size_t k = 0; k < BATCH; k++) {
            written[k] = at = stpcpy(number_print_count(stpcpy(at, " "), k * 1999), ":");
            *(at += write_number(&random, at)) = '\0';
            expected[k] = strtod(written[k], NULL);
        }
        *at++ = '\n';
        memset(at, 0, LIBSVM_MARGIN);
        for (enum simd_level level = SIMD_PORTABLE; level <= SIMD_AVX512; level++) {
            simd_limit(level);
            assert_ok(libsvm_parse(text, (size_t)(at - text), &block, &error), error);
            assert_int_equal(block.entries, BATCH);
            assert_int_equal(block.plain_wait, 0); /* the AVX-512 parser did not give up */
            for (size_t k = 0; k < BATCH; k++)
                require(same(block.value[k], expected[k]) && block.index[k] + 1 == k * 1999,
                        "level %d read %.60s as %a", level, written[k], block.value[k]);
        }
    }
    libsvm_block_release(&block);
}

TEST(edge_cases_round_as_strtod_does)
{
    static const char *const texts[] = {"0",
                                        "-0",
                                        "0e999999999999",
                                        "1e-400",
                                        "4.9e-324",
                                        "2.2250738585072011e-308",
                                        "1.7976931348623157e308",
                                        "9007199254740993",
                                        "9007199254740995",
                                        "1e23",
                                        "8.5E+22",
                                        "+.5",
                                        "5.",
                                        "9999999999999999999",
                                        "18446744073709551616",
                                        "0.000000000000000000000000000000001",
                                        "1.00000000000000011102230246251565404236316680908203125",
                                        "1.00000000000000011102230246251565404236316680908203126"};
    double value;
    for (size_t i = 0; i < COUNT(texts); i++)
        require(number_parse_all(texts[i], &value) && same(value, strtod(texts[i], NULL)), "%s",
                texts[i]);
    static const char *const wrong[] = {"",    "-",   ".",    "e5",    "1e",    "1e+",
                                        "nan", "inf", "0x10", "1e309", "1.2.3", "--1"};
    for (size_t i = 0; i < COUNT(wrong); i++)
        require(!number_parse_all(wrong[i], &value), "%s", wrong[i]);
}

TEST(whole_numbers_in_csv_round_as_strtod_does)
{
    static const char *const texts[] = {"-0",
                                        "-7",
                                        "5.",
                                        "9007199254740993",
                                        "-9007199254740995",
                                        "999999999999999999",
                                        "9999999999999999999",
                                        "-18446744073709551616",
                                        "12e2",
                                        "-0.0"};
    for (size_t i = 0; i < COUNT(texts); i++) {
        const char *rows = RENDER((struct reading){0}, format("y,x\n1,%s\n0,2.5\n", texts[i]));
        assert_contains(rows, format("1: %s |", text_number(strtod(texts[i], NULL) + 0.0).text));
    }
}

TEST(printed_numbers_read_back)
{
    struct random random = random_seeded(2, 0);
    char text[NUMBER_CAPACITY + 1];
    for (size_t i = 0; i < cases() / 4; i++) {
        const double value = i % 8 == 0 ? any_double(&random) : usual_double(&random);
        *number_print(text, value) = '\0';
        require(same(strtod(text, NULL), value), "%a printed as %s", value, text);
    }
    static const char *const forms[] = {"0",
                                        "-0.0",
                                        "1",
                                        "-2.5",
                                        "0.1",
                                        "1200",
                                        "0.0001",
                                        "3.07e-05",
                                        "1e+15",
                                        "1e+300",
                                        "0.30000000000000004"};
    for (size_t i = 0; i < COUNT(forms); i++) {
        *number_print(text, strtod(forms[i], NULL)) = '\0';
        assert_string_equal(text, forms[i]);
    }
    *number_print_rounded(text, 1.0 / 255, 6) = '\0';
    assert_string_equal(text, "0.00392157");
    *number_print_rounded(text, -9.96, 2) = '\0';
    assert_string_equal(text, "-10");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_parser_rounds_as_strtod_does),
        cmocka_unit_test(edge_cases_round_as_strtod_does),
        cmocka_unit_test(whole_numbers_in_csv_round_as_strtod_does),
        cmocka_unit_test(printed_numbers_read_back),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
