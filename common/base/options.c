#include "common/base/options.h"

#include "common/base/text.h"

#include <assert.h>
#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

void options_reset(const struct option_spec *specs, void *target)
{
    for (const struct option_spec *spec = specs; spec->name != NULL; spec++) {
        void *field = (char *)target + spec->offset;
        switch (spec->type) {
        case OPTION_FLAG:
            *(bool *)field = false;
            break;
        case OPTION_COUNT:
            *(size_t *)field = 0;
            break;
        case OPTION_NUMBER:
            *(double *)field = NAN;
            break;
        case OPTION_NUMBERS:
            *(struct number_list *)field = (struct number_list){0};
            break;
        case OPTION_TEXT:
            *(const char **)field = NULL;
            break;
        case OPTION_STRING:
            *(char *)field = '\0';
            break;
        case OPTION_CHOICE:
            *(int *)field = 0;
            break;
        }
        struct error error;
        const bool valid = !spec->fallback || option_set(spec, target, spec->fallback, &error);
        assert(valid);
        (void)valid;
    }
}

const struct option_spec *options_find(const struct option_spec *specs, const char *name)
{
    for (; specs->name != NULL; specs++)
        if (strcmp(specs->name, name) == 0)
            return specs;
    return NULL;
}

static bool check_bounds(const struct option_spec *spec, double value, struct error *error)
{
    if (value < spec->least || (spec->above && value == spec->least))
        return error_input(error, "%.15g is too small; it must be %s %.15g", value,
                           spec->above ? "above" : "at least", spec->least);
    if (spec->most != 0 && (value > spec->most || (spec->below && value == spec->most)))
        return error_input(error, "%.15g is too large; it must be %s %.15g", value,
                           spec->below ? "below" : "at most", spec->most);
    return true;
}

static bool parse_flag(const char *text, bool *flag, struct error *error)
{
    /* In pairs, with the false word first. */
    static const char *const words[] = {"false", "true", "no", "yes", "off", "on", "0", "1"};
    for (size_t i = 0; i < sizeof words / sizeof *words; i++) {
        if (strcasecmp(text, words[i]) == 0) {
            *flag = i % 2 == 1;
            return true;
        }
    }
    return error_input(error, "\"%.80s\" is neither true nor false", text);
}

static bool parse_count(const struct option_spec *spec, const char *text, size_t *count,
                        struct error *error)
{
    char *end;
    errno = 0;
    *count = strtoull(text, &end, 10);
    if (!isdigit((unsigned char)text[0]) || *end != '\0' || errno != 0)
        return error_input(error, "\"%.80s\" is not a whole number from %.0f up", text,
                           spec->least);
    return check_bounds(spec, (double)*count, error);
}

/* Parses the `length` characters at `text`. */
static bool parse_number(const struct option_spec *spec, const char *text, size_t length,
                         double *number, struct error *error)
{
    char *end;
    *number = strtod(text, &end);
    if (length == 0 || end != text + length || !isfinite(*number))
        return error_input(error, "\"%.*s\" is not a finite number", length < 80 ? (int)length : 80,
                           text);
    return check_bounds(spec, *number, error);
}

static bool parse_numbers(const struct option_spec *spec, const char *text,
                          struct number_list *list, struct error *error)
{
    *list = (struct number_list){.automatic = strcmp(text, "auto") == 0};
    if (list->automatic)
        return true;
    for (; list->count < NUMBER_LIST_CAPACITY; text++) {
        const size_t length = strcspn(text, ",");
        if (!parse_number(spec, text, length, &list->values[list->count++], error))
            return false;
        text += length;
        if (*text == '\0')
            return true;
    }
    return error_input(error, "a list holds at most %d numbers", NUMBER_LIST_CAPACITY);
}

void option_list_choices(const struct option_spec *spec, char *text, size_t size)
{
    for (size_t i = 0; spec->choice(i) != NULL; i++) {
        const char *separator = i == 0 ? "" : spec->choice(i + 1) != NULL ? ", " : " or ";
        text_append(text, size, "%s%s", separator, spec->choice(i));
    }
}

static bool parse_choice(const struct option_spec *spec, const char *text, int *index,
                         struct error *error)
{
    for (size_t i = 0; spec->choice(i) != NULL; i++) {
        if (strcmp(text, spec->choice(i)) == 0) {
            *index = (int)i;
            return true;
        }
    }
    char choices[512] = "";
    option_list_choices(spec, choices, sizeof choices);
    return error_input(error, "\"%.80s\" is unknown; choose %s", text, choices);
}

static bool copy_string(const struct option_spec *spec, const char *text, char *string,
                        struct error *error)
{
    const size_t length = strlen(text);
    if (length >= spec->capacity)
        return error_input(error, "it is %zu bytes long, and the most is %zu", length,
                           spec->capacity - 1);
    if (!text_is_utf8(text))
        return error_input(error, "it is not UTF-8 text");
    memmove(string, text, length + 1);
    return true;
}

bool option_set(const struct option_spec *spec, void *target, const char *text, struct error *error)
{
    void *field = (char *)target + spec->offset;
    switch (spec->type) {
    case OPTION_FLAG:
        return parse_flag(text, field, error);
    case OPTION_COUNT:
        return parse_count(spec, text, field, error);
    case OPTION_NUMBER:
        return parse_number(spec, text, strlen(text), field, error);
    case OPTION_NUMBERS:
        return parse_numbers(spec, text, field, error);
    case OPTION_STRING:
        return copy_string(spec, text, field, error);
    case OPTION_CHOICE:
        return parse_choice(spec, text, field, error);
    case OPTION_TEXT:
        *(const char **)field = text;
        break;
    }
    return true;
}

bool option_get(const struct option_spec *spec, const void *target, char text[OPTION_TEXT_CAPACITY])
{
    const size_t size = OPTION_TEXT_CAPACITY;
    const void *field = (const char *)target + spec->offset;
    const struct number_list *list = field;
    text[0] = '\0';
    switch (spec->type) {
    case OPTION_FLAG:
        text_append(text, size, "%s", *(const bool *)field ? "true" : "");
        break;
    case OPTION_COUNT:
        if (*(const size_t *)field != 0 || spec->fallback != NULL)
            text_append(text, size, "%zu", *(const size_t *)field);
        break;
    case OPTION_NUMBER:
        if (!isnan(*(const double *)field))
            text_append(text, size, "%s", text_number(*(const double *)field).text);
        break;
    case OPTION_NUMBERS:
        text_append(text, size, "%s", list->automatic ? "auto" : "");
        for (size_t i = 0; i < list->count; i++)
            text_append(text, size, "%s%s", i > 0 ? "," : "", text_number(list->values[i]).text);
        break;
    case OPTION_STRING:
        text_append(text, size, "%s", (const char *)field);
        break;
    case OPTION_CHOICE:
        text_append(text, size, "%s", spec->choice((size_t) * (const int *)field));
        break;
    case OPTION_TEXT:
        if (*(const char *const *)field != NULL)
            text_append(text, size, "%s", *(const char *const *)field);
        break;
    }
    return text[0] != '\0';
}
