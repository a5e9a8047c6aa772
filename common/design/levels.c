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

static bool number_tile(struct evaluator *evaluator, const struct expression *node,
                        struct distinct *values, uint32_t *numbers)
{
    uint32_t codes[TILE_ROWS];
    if (evaluator_read_codes(evaluator, node, codes))
        return distinct_number_codes(values, codes, evaluator->count,
                                     evaluator_levels(evaluator, node).count, numbers);
    return distinct_number(values, evaluator_run(evaluator, node)->value, evaluator->count,
                           numbers);
}

bool levels_number_rows(struct evaluator *evaluator, const struct expression *node,
                        struct row_set rows, size_t most, struct distinct *values,
                        uint32_t *numbers, struct error *error)
{
    uint32_t unwanted[TILE_ROWS];
    for (size_t at = 0, count;
         values->count <= most && (count = evaluator_seek(evaluator, rows, at)) > 0; at += count)
        if (!number_tile(evaluator, node, values, numbers != NULL ? numbers + at : unwanted))
            return error_no_memory(error);
    return !distinct_may_merge(values) ||
           expression_error(node, error,
                            "this has numbers too long to tell apart; the site can load the column "
                            "as --categorical");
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

/* Replaces the numbers of values by their levels. The first `known` values have been matched. */
static bool look_up(struct level_coder *coder, size_t known, size_t count, uint32_t *levels)
{
    if (!match_new_values(coder, known))
        return false;
    const uint32_t *level = coder->level;
    size_t unseen = 0;
    for (size_t i = 0; i < count; i++) {
        levels[i] = level[levels[i]];
        unseen += levels[i] == LEVEL_UNSEEN;
    }
    coder->unseen_rows += unseen;
    return true;
}

bool level_coder_run(struct level_coder *coder, const double *values, size_t count,
                     uint32_t *levels, struct error *error)
{
    const size_t known = coder->seen.count;
    return (distinct_number(&coder->seen, values, count, levels) &&
            look_up(coder, known, count, levels)) ||
           error_no_memory(error);
}

bool level_coder_run_tile(struct level_coder *coder, struct evaluator *evaluator,
                          const struct expression *node, uint32_t *levels, struct error *error)
{
    const size_t known = coder->seen.count;
    return (number_tile(evaluator, node, &coder->seen, levels) &&
            look_up(coder, known, evaluator->count, levels)) ||
           error_no_memory(error);
}
