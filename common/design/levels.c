#include "common/design/levels.h"

#include "common/table/number.h"

#include <stdlib.h>
#include <string.h>

struct level_spelling level_spelling(const struct evaluator *evaluator,
                                     const struct expression *node, bool exact)
{
    return (struct level_spelling){node->type, evaluator_levels(evaluator, node), exact};
}

const char *level_text(const struct level_spelling *spelling, double value,
                       struct number_text *buffer)
{
    if (spelling->type == VALUE_TEXT)
        return spelling->texts.names[(size_t)value];
    if (spelling->type == VALUE_LOGICAL)
        return value != 0 ? "TRUE" : "FALSE";
    *buffer = spelling->exact ? text_number(value + 0.0) : expression_level_text(value);
    return buffer->text;
}

static int by_bytes(const void *first, const void *second)
{
    return strcmp(*(char *const *)first, *(char *const *)second);
}

static int by_value(const void *first, const void *second)
{
    double a = 0;
    double b = 0;
    number_parse(*(char *const *)first, &a);
    number_parse(*(char *const *)second, &b);
    return a < b ? -1 : a > b ? 1 : by_bytes(first, second);
}

void levels_sort(char **levels, size_t count, enum value_type type)
{
    if (count > 0)
        qsort(levels, count, sizeof *levels, type == VALUE_NUMBER ? by_value : by_bytes);
}

bool level_coder_open(struct level_coder *coder, struct level_spelling spelling,
                      char *const *agreed, size_t count, struct error *error)
{
    *coder = (struct level_coder){.spelling = spelling};
    return names_add_all(&coder->agreed, agreed, count) || error_no_memory(error);
}

void level_coder_close(struct level_coder *coder)
{
    names_release(&coder->agreed);
    distinct_release(&coder->seen);
    free(coder->level);
    *coder = (struct level_coder){0};
}

/* Looks up the values seen from the `known`-th on. */
static bool match_new_values(struct level_coder *coder, size_t known)
{
    if (coder->seen.count > coder->capacity) {
        uint32_t *level = realloc(coder->level, 2 * coder->seen.count * sizeof *level);
        if (level == NULL)
            return false;
        coder->level = level;
        coder->capacity = 2 * coder->seen.count;
    }
    for (size_t k = known; k < coder->seen.count; k++) {
        struct number_text buffer;
        const double value = coder->seen.values[k];
        const size_t level =
            names_match(&coder->agreed, level_text(&coder->spelling, value, &buffer), false);
        coder->level[k] = level == NAMES_ABSENT ? LEVEL_UNSEEN : (uint32_t)level;
        if (level == NAMES_ABSENT)
            coder->unseen_value = value;
    }
    return true;
}

bool level_coder_run(struct level_coder *coder, const double *values, size_t count,
                     uint32_t *levels, struct error *error)
{
    const size_t known = coder->seen.count;
    if (!distinct_number(&coder->seen, values, count, levels) || !match_new_values(coder, known))
        return error_no_memory(error);
    for (size_t i = 0; i < count; i++) {
        levels[i] = coder->level[levels[i]];
        coder->unseen_rows += levels[i] == LEVEL_UNSEEN;
    }
    return true;
}
