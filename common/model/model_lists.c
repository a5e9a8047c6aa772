#include "common/model/model_lists.h"

#include "common/base/text.h"
#include "common/table/number.h"
#include "common/table/region.h"
#include "common/table/summary.h"

#include <math.h>
#include <string.h>

enum {
    /* For all that does not grow with the features: the classes and their lists, the record of the
     * fit, the cross-validation curve and the fields of later releases. */
    SPARE_VALUES = 100000,
    /* A feature has at most 7: its name, and its column's object, name, list, two levels and
     * reference. The rest is for later releases. */
    VALUES_PER_FEATURE = 16,
    /* A column whose only level is its reference has these, and no feature. */
    VALUES_PER_REFERENCE = 5,
    CONTAINERS_PER_COLUMN = 2, /* its object, and its list of levels */
};

/* A list of numbers counts as one value. */
struct counts {
    size_t values, containers;
    size_t references;   /* occurrences of that key */
    size_t longest_list; /* no fewer than the features */
};

static inline bool is_space(char byte)
{
    return byte == ' ' || byte == '\n' || byte == '\r' || byte == '\t';
}

/* Up to scan_list, a closing bracket must lie ahead, which stops every step. */
static inline const char *skip_space(const char *at, size_t *line_ends)
{
    for (; is_space(*at); at++)
        *line_ends += *at == '\n';
    return at;
}

/* NULL if there is no digit. */
static inline const char *skip_digits(const char *at)
{
    if (!number_is_digit(*at))
        return NULL;
    while (number_is_digit(*at))
        at++;
    return at;
}

/* NULL unless it is null or a number as JSON has them, which is stricter than number_parse. */
static inline const char *skip_element(const char *at)
{
    if (*at == 'n')
        return at[1] == 'u' && at[2] == 'l' && at[3] == 'l' ? at + strlen("null") : NULL;
    at += *at == '-';
    at = *at == '0' ? at + 1 : skip_digits(at);
    if (at != NULL && *at == '.')
        at = skip_digits(at + 1);
    if (at != NULL && (*at == 'e' || *at == 'E'))
        at = skip_digits(at + 1 + (at[1] == '+' || at[1] == '-'));
    return at;
}

/* Whether the array that opens at `at` is a list of numbers. */
static bool scan_list(const char *at, struct model_list *list)
{
    const char *begin = at;
    size_t count = 0;
    size_t line_ends = 0;
    do {
        if ((at = skip_element(skip_space(at + 1, &line_ends))) == NULL)
            return false;
        count++;
    } while (*(at = skip_space(at, &line_ends)) == ',');
    *list = (struct model_list){begin, at + 1, count, line_ends};
    return *at == ']';
}

static bool is_separator(char byte)
{
    return is_space(byte) || byte == ',' || byte == ':' || byte == '[' || byte == ']' ||
           byte == '{' || byte == '}';
}

/* Passes over a string, a separator, or a run of anything else. */
static const char *skip_token(const char *at, const char *end)
{
    if (is_separator(*at))
        return at + 1;
    if (*at != '"') {
        while (at < end && *at != '"' && !is_separator(*at))
            at++;
        return at;
    }
    for (at++; at < end && *at != '"'; at++)
        at += *at == '\\' && at + 1 < end;
    return at < end ? at + 1 : end;
}

static bool check_counts(const struct counts *counts, size_t lists, struct error *error)
{
    const size_t references =
        counts->references < TABLE_MOST_COLUMNS ? counts->references : TABLE_MOST_COLUMNS;
    if (lists > SPARE_VALUES ||
        counts->containers > SPARE_VALUES + CONTAINERS_PER_COLUMN * TABLE_MOST_COLUMNS)
        return error_input(error, "it has more JSON objects and lists than any model");
    if (counts->values > SPARE_VALUES + VALUES_PER_FEATURE * counts->longest_list +
                             VALUES_PER_REFERENCE * references)
        return error_input(error, "it has %s JSON values, too many for a model with %s features",
                           text_count(counts->values).text, text_count(counts->longest_list).text);
    return true;
}

bool model_lists_find(const char *text, size_t size, struct model_lists *lists, struct error *error)
{
    static const char reference[] = "\"reference\"";
    *lists = (struct model_lists){0};
    struct counts counts = {0};
    const char *end = text + size;
    const char *last_bracket = memrchr(text, ']', size);
    for (const char *at = text; at < end && lists->count <= SPARE_VALUES;) {
        struct model_list list;
        if (*at == '[' && last_bracket != NULL && at < last_bracket && scan_list(at, &list)) {
            bool failed = false;
            REGION_GROW(lists->lists, lists->count + 1, &failed);
            if (failed)
                return error_no_memory(error);
            lists->lists[lists->count++] = list;
            if (list.count > counts.longest_list)
                counts.longest_list = list.count;
            at = list.end;
            continue;
        }
        const size_t length = (size_t)(skip_token(at, end) - at);
        const bool opens = *at == '[' || *at == '{';
        counts.containers += opens;
        counts.values += opens || *at == ','; /* one of these leads up to each value */
        counts.references += length == strlen(reference) && memcmp(at, reference, length) == 0;
        if (length > lists->longest_token)
            lists->longest_token = length;
        at += length;
    }
    return check_counts(&counts, lists->count, error);
}

void model_lists_release(struct model_lists *lists)
{
    region_free(lists->lists);
    *lists = (struct model_lists){0};
}

bool model_lists_read(const struct model_list *list, double *values, size_t stride)
{
    const char *at = list->begin + 1;
    for (size_t i = 0; at != NULL && i < list->count; i++) {
        while (*at == ',' || is_space(*at))
            at++;
        values[i * stride] = NAN;
        at = *at == 'n' ? at + strlen("null") : number_parse(at, &values[i * stride]);
    }
    return at != NULL;
}
