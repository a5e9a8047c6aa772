#include "common/model/json_view.h"

#include "common/base/text.h"
#include "common/table/c_locale.h"
#include "common/table/number.h"
#include "common/table/region.h"
#include "common/table/unicode.h"

#include <assert.h>
#include <endian.h>
#include <math.h>
#include <string.h>

enum {
    MOST_DEPTH = 64,         /* bounds the recursion; a model file is four levels deep */
    SAFE_NUMBER_BYTES = 200, /* with an exponent of two digits, so short a number cannot overflow */
    SHOWN_BYTES = 20,        /* of the text at an error: enough to find the place in a long line */
};

/* Each scan_ function moves `at` over one item. On failure it returns false, with `problem` set and
 * `at` left at the cause. */
struct scanner {
    const char *at, *end;
    size_t depth;
    const char *problem;
    bool indexing; /* of the outermost object */
    bool no_memory;
};

static bool fail(struct scanner *scanner, const char *problem)
{
    scanner->problem = problem;
    return false;
}

static inline bool is_space(char c)
{
    return c == ' ' || c == '\n' || c == '\r' || c == '\t';
}

/* Skips white space, and returns the next byte, or 0 at the end. */
static inline char peek(struct scanner *scanner)
{
    for (; scanner->at < scanner->end; scanner->at++)
        if (!is_space(*scanner->at))
            return *scanner->at;
    return '\0';
}

static inline bool consume(struct scanner *scanner, char byte)
{
    const bool found = peek(scanner) == byte;
    scanner->at += found;
    return found;
}

/* One comparison covers the minus sign and the digits; scan_number judges the two bytes between. */
static inline bool begins_number(char c)
{
    return c >= '-' && c <= '9';
}

static inline const char *skip_digits(const char *at, const char *end)
{
    /* Eight bytes at a time, with no branch on the exact length, which would be mispredicted. */
    for (uint64_t word; end - at >= 8; at += 8) {
        memcpy(&word, at, sizeof word);
        word = le64toh(word) ^ 0x3030303030303030U;
        const uint64_t non_digits = ((word + 0x7676767676767676U) | word) & 0x8080808080808080U;
        if (non_digits != 0)
            return at + __builtin_ctzll(non_digits) / 8;
    }
    while (at < end && number_is_digit(*at))
        at++;
    return at;
}

static inline __attribute__((always_inline)) bool scan_number(struct scanner *scanner)
{
    assert(scanner->at < scanner->end);
    const char *begin = scanner->at;
    const char *end = scanner->end;
    const char *first = begin + ((*begin == '-') | (*begin == '+'));
    const bool one_digit =
        end - first >= 2 && number_is_digit(first[0]) && !number_is_digit(first[1]);
    const char *at = one_digit ? first + 1 : skip_digits(first, end); /* the usual case is quick */
    const bool point = at < end && *at == '.';
    if (point)
        at = skip_digits(at + 1, end);
    if (at - first == point)
        return fail(scanner, "invalid token");
    bool may_overflow = at - begin > SAFE_NUMBER_BYTES;
    if (at < end && (*at == 'e' || *at == 'E')) {
        const char *exponent = at + 1 + (at + 1 < end && (at[1] == '-' || at[1] == '+'));
        at = skip_digits(exponent, end);
        if (at == exponent)
            return fail(scanner, "invalid token");
        may_overflow |= at - exponent > 2;
    }
    /* number_parse needs a byte after the number. Without one, the enclosing scan fails. */
    double value;
    if (may_overflow && at < end && number_parse(begin, &value) == NULL)
        return fail(scanner, "real number overflow");
    scanner->at = at;
    return true;
}

/* The value of the \uXXXX at `at`, or 0 if there is none. */
static uint32_t read_unit(const char *at, const char *end)
{
    if (end - at < 6 || at[0] != '\\' || at[1] != 'u')
        return 0;
    uint32_t unit = 0;
    for (size_t i = 2; i < 6; i++) {
        const int letter = ascii_lower(at[i]);
        if (!number_is_digit(at[i]) && (letter < 'a' || letter > 'f'))
            return 0;
        unit = 16 * unit + (uint32_t)(number_is_digit(at[i]) ? letter - '0' : letter - 'a' + 10);
    }
    return unit;
}

/* Decodes the escape whose backslash is at `at`. Returns its end, or NULL if it is invalid. */
static const char *read_escape(const char *at, const char *end, uint32_t *code)
{
    static const char letters[] = "\"\\/bfnrt";
    const char *letter = end - at >= 2 ? memchr(letters, at[1], sizeof letters - 1) : NULL;
    if (letter != NULL) {
        *code = (uint32_t) "\"\\/\b\f\n\r\t"[letter - letters];
        return at + 2;
    }
    *code = read_unit(at, end);
    if (!unicode_is_high_surrogate(*code))
        return *code != 0 && !unicode_is_low_surrogate(*code) ? at + 6 : NULL;
    const uint32_t low = read_unit(at + 6, end);
    if (!unicode_is_low_surrogate(low))
        return NULL;
    *code = unicode_join_surrogates(*code, low);
    return at + 12;
}

/* The end of the multi-byte character at `at`, or NULL if it is not UTF-8. */
static const char *skip_character(const char *at, const char *end)
{
    char bytes[UNICODE_MOST_BYTES + 1] = "";
    memcpy(bytes, at, end - at < UNICODE_MOST_BYTES ? (size_t)(end - at) : UNICODE_MOST_BYTES);
    const size_t length = text_character_length(bytes);
    return length > 0 ? at + length : NULL;
}

static bool scan_string(struct scanner *scanner)
{
    const char *at = scanner->at + 1;
    while (at < scanner->end && *at != '"') {
        const unsigned char byte = (unsigned char)*at;
        uint32_t code;
        if (byte < ' ')
            return fail(scanner, byte == '\n' ? "unexpected newline" : "control character");
        at = byte == '\\'   ? read_escape(at, scanner->end, &code)
             : byte >= 0x80 ? skip_character(at, scanner->end)
                            : at + 1;
        if (at == NULL)
            return fail(scanner, byte == '\\' ? "invalid escape" : "invalid UTF-8");
    }
    if (at == scanner->end)
        return fail(scanner, "premature end of input");
    scanner->at = at + 1;
    return true;
}

static bool scan_word(struct scanner *scanner, const char *word)
{
    const size_t length = strlen(word);
    if ((size_t)(scanner->end - scanner->at) < length || memcmp(scanner->at, word, length) != 0)
        return fail(scanner, "invalid token");
    scanner->at += length;
    return true;
}

/* NOLINTBEGIN(misc-no-recursion): the depth is at most MOST_DEPTH */
static bool scan_value(struct scanner *scanner, struct json_view *value);

static bool scan_member(struct scanner *scanner, struct json_view *key, struct json_view *value)
{
    if (peek(scanner) != '"')
        return fail(scanner, "string or '}' expected");
    return scan_value(scanner, key) && (consume(scanner, ':') || fail(scanner, "':' expected")) &&
           scan_value(scanner, value);
}

static bool scan_object(struct scanner *scanner, struct json_view *object)
{
    if (consume(scanner, '}'))
        return true;
    do {
        struct json_view key;
        struct json_view value;
        if (!scan_member(scanner, &key, &value))
            return false;
        if (scanner->indexing && scanner->depth == 1) {
            REGION_GROW(object->index, 2 * object->count + 2, &scanner->no_memory);
            if (scanner->no_memory)
                return false;
            object->index[2 * object->count] = key;
            object->index[2 * object->count + 1] = value;
        }
        object->count++;
    } while (consume(scanner, ','));
    return consume(scanner, '}') || fail(scanner, "'}' expected");
}

/* Scans numbers for as long as ", " and another number follow, as in a list of coefficients. The
 * scanner is copied so that it can stay in registers. */
static bool scan_numbers(struct scanner *scanner, size_t *count)
{
    struct scanner local = *scanner;
    size_t found = 0;
    bool ok;
    for (; (ok = scan_number(&local)); local.at += 2) {
        found++;
        if (local.end - local.at < 3 || memcmp(local.at, ", ", 2) != 0 ||
            !begins_number(local.at[2]))
            break;
    }
    *scanner = local;
    *count += found;
    return ok;
}

static bool scan_array(struct scanner *scanner, struct json_view *array)
{
    if (consume(scanner, ']'))
        return true;
    do {
        struct json_view element;
        const bool numbers = begins_number(peek(scanner));
        if (!(numbers ? scan_numbers(scanner, &array->count) : scan_value(scanner, &element)))
            return false;
        array->count += !numbers;
    } while (consume(scanner, ','));
    return consume(scanner, ']') || fail(scanner, "']' expected");
}

static bool scan_value(struct scanner *scanner, struct json_view *value)
{
    const char first = peek(scanner);
    *value = (struct json_view){.begin = scanner->at};
    bool ok;
    if (first == '{' || first == '[') {
        if (scanner->depth == MOST_DEPTH)
            return fail(scanner, "maximum parsing depth reached");
        value->type = first == '{' ? VIEW_OBJECT : VIEW_ARRAY;
        scanner->at++;
        scanner->depth++;
        ok = first == '{' ? scan_object(scanner, value) : scan_array(scanner, value);
        scanner->depth--;
    } else if (first == '"') {
        value->type = VIEW_STRING;
        ok = scan_string(scanner);
    } else if (first == 'n' || first == 't' || first == 'f') {
        value->type = first == 'n' ? VIEW_NULL : VIEW_BOOLEAN;
        ok = scan_word(scanner, first == 'n' ? "null" : first == 't' ? "true" : "false");
    } else {
        value->type = VIEW_NUMBER;
        ok = scanner->at < scanner->end ? scan_number(scanner) : fail(scanner, "unexpected token");
    }
    value->end = scanner->at;
    return ok;
}
/* NOLINTEND(misc-no-recursion) */

static bool syntax_error(const char *text, const struct scanner *scanner, struct error *error)
{
    size_t line = 1;
    for (const char *at = text; at < scanner->at; at++)
        line += *at == '\n';
    if (scanner->at == scanner->end)
        return error_input(error, "line %zu: %s near end of file", line, scanner->problem);
    char shown[SHOWN_BYTES + 1] = "";
    for (size_t i = 0; i < SHOWN_BYTES && scanner->at + i < scanner->end; i++) {
        if (is_space(scanner->at[i]) || (i > 0 && strchr(",:]}", scanner->at[i]) != NULL))
            break;
        shown[i] = scanner->at[i];
    }
    text_make_printable(shown);
    return error_input(error, "line %zu: %s near '%s'", line, scanner->problem, shown);
}

bool json_view_open(const char *text, size_t size, struct json_view *root, struct error *error)
{
    struct scanner scanner = {.at = text, .end = text + size, .indexing = true};
    *root = (struct json_view){0};
    const char first = peek(&scanner);
    if (first != '{' && first != '[') {
        fail(&scanner, "'[' or '{' expected");
    } else if (scan_value(&scanner, root)) {
        peek(&scanner);
        if (scanner.at == scanner.end)
            return true;
        fail(&scanner, "end of file expected");
    }
    return scanner.no_memory ? error_no_memory(error) : syntax_error(text, &scanner, error);
}

void json_view_release(struct json_view *root)
{
    region_free(root->index);
    *root = (struct json_view){0};
}

/* The functions below see only text that json_view_open has validated. */

/* Decodes the byte or the escape at `*at`, and moves past it. Returns the end of the output. */
static char *decode(const char **at, const char *end, char *out)
{
    if (**at != '\\') {
        *out = *(*at)++;
        return out + 1;
    }
    uint32_t code;
    *at = read_escape(*at, end, &code);
    assert(*at != NULL);
    return unicode_put(out, code);
}

char *json_view_copy_string(struct json_view string, char *out)
{
    assert(string.type == VIEW_STRING);
    for (const char *at = string.begin + 1; at < string.end - 1;)
        out = decode(&at, string.end, out);
    *out = '\0';
    return out + 1;
}

static bool string_equals(struct json_view string, const char *text)
{
    for (const char *at = string.begin + 1; at < string.end - 1;) {
        char bytes[UNICODE_MOST_BYTES];
        const char *end = decode(&at, string.end, bytes);
        for (const char *byte = bytes; byte < end; byte++)
            if (*byte != *text++)
                return false;
    }
    return *text == '\0';
}

struct json_view json_view_member(struct json_view object, const char *key, bool *repeated)
{
    struct json_view found = {0};
    if (object.type != VIEW_OBJECT)
        return found;
    struct scanner scanner = {.at = object.begin + 1, .end = object.end};
    for (size_t i = 0; i < object.count; i++) {
        struct json_view name = {0};
        struct json_view value = {0};
        if (object.index != NULL) {
            name = object.index[2 * i];
            value = object.index[2 * i + 1];
        } else {
            scan_member(&scanner, &name, &value);
            consume(&scanner, ',');
        }
        assert(name.type == VIEW_STRING && scanner.problem == NULL);
        if (string_equals(name, key)) {
            *repeated |= found.type != VIEW_ABSENT;
            found = value;
        }
    }
    return found;
}

struct json_view json_view_next(struct json_view array, struct json_view previous)
{
    struct json_view element = {0};
    if (array.type != VIEW_ARRAY || array.count == 0)
        return element;
    const bool first = previous.type == VIEW_ABSENT;
    struct scanner scanner = {.at = first ? array.begin + 1 : previous.end, .end = array.end};
    if (first || consume(&scanner, ','))
        scan_value(&scanner, &element);
    assert(scanner.problem == NULL);
    return element;
}

bool json_view_numbers(struct json_view array, bool nullable, double *values, size_t stride)
{
    assert(array.type == VIEW_ARRAY);
    const char *at = array.begin + 1;
    for (size_t i = 0; i < array.count; i++) {
        while (*at == ',' || (unsigned char)*at <= ' ')
            at++;
        if (nullable && *at == 'n') {
            values[i * stride] = NAN;
            at += strlen("null");
        } else if ((at = number_parse(at, &values[i * stride])) == NULL) {
            return false;
        }
    }
    return true;
}

double json_view_number(struct json_view value)
{
    double number = NAN;
    if (value.type == VIEW_NUMBER)
        number_parse(value.begin, &number);
    return number;
}
