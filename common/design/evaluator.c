#include "common/design/evaluator.h"

#include "common/base/limits.h"
#include "common/design/catalogue.h"
#include "common/design/text_order.h"

#include <assert.h>
#include <math.h>
#include <string.h>

enum {
    STACK_TILES =
        EXPRESSION_MOST_DEPTH + 1, /* each operand after a first is one parser level down */
};

bool evaluator_open(struct evaluator *evaluator, const struct frame *frame, const char *site,
                    enum frame_audience audience, struct pool *pool, struct error *error)
{
    *evaluator = (struct evaluator){
        .frame = frame,
        .site = (char *)(site != NULL ? site : ""),
        .audience = audience,
        .stack = POOL_NEW(pool, struct tile, STACK_TILES),
    };
    if (frame == NULL)
        return error_input(error, "a formula or a filter needs a table with named columns");
    assert(frame->rows <= LIMIT_SHARD_ROWS);
    struct catalogue catalogue;
    return catalogue_of_frame(frame, pool, &catalogue, error) &&
           scope_index(&evaluator->scope, catalogue, error);
}

void evaluator_close(struct evaluator *evaluator)
{
    names_release(&evaluator->scope.names);
}

/* This comes before the check of types, since a stray word is the likelier cause of a wrong one. */
static bool check_columns(const struct evaluator *evaluator, const struct expression *node,
                          struct error *error)
{
    if (node->kind == EXPRESSION_COLUMN && strcmp(node->text, EXPRESSION_SITE) != 0) {
        const size_t column = names_find(&evaluator->scope.names, node->text);
        return column == NAMES_ABSENT ||
               frame_check(evaluator->frame, column, evaluator->audience, error);
    }
    for (const struct expression *item = node->first; item != NULL; item = item->next)
        if (!check_columns(evaluator, item, error))
            return false;
    return true;
}

static bool is_site(const struct expression *node)
{
    node = expression_unwrap(node);
    return node->kind == EXPRESSION_COLUMN && node->column == SIZE_MAX;
}

static bool check_text_orders(const struct evaluator *evaluator, const struct expression *node,
                              struct error *error)
{
    for (const struct expression *item = node->first; item != NULL; item = item->next)
        if (!check_text_orders(evaluator, item, error))
            return false;
    if (node->kind != EXPRESSION_CHAIN || node->first == NULL || node->first->next == NULL ||
        node->first->type != VALUE_TEXT)
        return true;
    const struct expression *right = node->first->next;
    const struct frame_levels listed = {right->list.texts, right->list.count};
    return is_site(node->first) || is_site(right) ||
           text_order_check(node, evaluator->site, evaluator_levels(evaluator, node->first),
                            right->joined_by == OPERATION_IN ? listed
                                                             : evaluator_levels(evaluator, right),
                            error);
}

bool evaluator_check(const struct evaluator *evaluator, struct expression *node,
                     struct error *error)
{
    return check_columns(evaluator, node, error) &&
           expression_check(node, &evaluator->scope, error) &&
           check_text_orders(evaluator, node, error);
}

size_t evaluator_seek(struct evaluator *evaluator, struct row_set set, size_t at)
{
    const uint32_t *rows = evaluator->rows = set.rows + at;
    size_t count = set.count - at < TILE_ROWS ? set.count - at : TILE_ROWS;
    /* A column is read from the tile's first row to its last, so that span must fit too. */
    while (count > 0 && rows[count - 1] - rows[0] >= TILE_ROWS)
        count--;
    return evaluator->count = count;
}

struct frame_levels evaluator_levels(const struct evaluator *evaluator,
                                     const struct expression *node)
{
    node = expression_level_source(node);
    if (node->function == FUNCTION_CUT)
        return (struct frame_levels){node->labels, node->list.count - 1};
    if (node->kind == EXPRESSION_TEXT)
        return (struct frame_levels){&node->text, 1};
    if (node->type != VALUE_TEXT)
        return (struct frame_levels){NULL, 0};
    return node->column == SIZE_MAX ? (struct frame_levels){&evaluator->site, 1}
                                    : frame_levels(evaluator->frame, node->column);
}

bool evaluator_locate_error(const struct evaluator *evaluator, size_t row, struct error *error)
{
    const struct frame_location location = frame_locate(evaluator->frame, row);
    return error_wrap(error, "%s:%zu", location.file, location.line);
}

static void fill(struct tile *out, size_t count, double value)
{
    for (size_t i = 0; i < count; i++)
        out->value[i] = value;
    memset(out->missing, 0, count);
}

static void read_codes(const struct evaluator *evaluator, size_t column, uint32_t *codes)
{
    const uint32_t *rows = evaluator->rows;
    const size_t count = evaluator->count;
    const size_t span = rows[count - 1] - rows[0] + 1;
    frame_read_codes(evaluator->frame, column, rows[0], span, codes);
    for (size_t i = 0; span > count && i < count; i++)
        codes[i] = codes[rows[i] - rows[0]];
}

static bool is_frame_column(const struct expression *node)
{
    return node->kind == EXPRESSION_COLUMN && node->column != SIZE_MAX;
}

bool evaluator_read_codes(const struct evaluator *evaluator, const struct expression *node,
                          uint32_t *codes)
{
    node = expression_level_source(node);
    const bool coded = is_frame_column(node) && node->type == VALUE_TEXT;
    if (coded)
        read_codes(evaluator, node->column, codes);
    return coded;
}

bool evaluator_is_complete(const struct evaluator *evaluator, const struct expression *node)
{
    node = expression_level_source(node->function == FUNCTION_OFFSET ? node->operand : node);
    return is_frame_column(node) && frame_column_is_complete(evaluator->frame, node->column);
}

static void read_column(const struct evaluator *evaluator, const struct expression *node,
                        struct tile *out)
{
    const uint32_t *rows = evaluator->rows;
    const size_t count = evaluator->count;
    const size_t span = rows[count - 1] - rows[0] + 1;
    if (node->type == VALUE_TEXT) {
        uint32_t codes[TILE_ROWS];
        read_codes(evaluator, node->column, codes);
        for (size_t i = 0; i < count; i++) {
            out->missing[i] = codes[i] == FRAME_MISSING;
            out->value[i] = codes[i] == FRAME_MISSING ? NAN : (double)codes[i];
        }
        return;
    }
    frame_read_numbers(evaluator->frame, node->column, rows[0], span, out->value);
    for (size_t i = 0; span > count && i < count; i++)
        out->value[i] = out->value[rows[i] - rows[0]];
    if (frame_column_is_complete(evaluator->frame, node->column))
        memset(out->missing, 0, count);
    else
        for (size_t i = 0; i < count; i++)
            out->missing[i] = isnan(out->value[i]);
}

/* A result is missing if an operand is, unless the other settles it, as in FALSE & NA. */
static void merge_missing(struct tile *out, const struct tile *other, size_t count)
{
    for (size_t i = 0; i < count; i++)
        out->missing[i] = (out->missing[i] | other->missing[i]) & (isnan(out->value[i]) != 0);
}

/* With the sign of the divisor, as in R. */
static double floored_remainder(double a, double b)
{
    const double rest = fmod(a, b);
    return rest != 0 && (rest < 0) != (b < 0) ? rest + b : rest;
}

static double floored_quotient(double a, double b)
{
    return isfinite(a / b) && isfinite(b) ? round((a - floored_remainder(a, b)) / b) : floor(a / b);
}

static double logarithm(double x, double base)
{
    return base == 10 ? log10(x) : base == 2 ? log2(x) : log(x) / log(base);
}

/* Sets each a to the formula in a and b, for a function with `left`, `right` and `count`. */
#define FOR_EACH_PAIR(formula)                                                                     \
    for (size_t i = 0; i < count; i++) {                                                           \
        const double a = left[i];                                                                  \
        const double b = right[i];                                                                 \
        left[i] = (formula);                                                                       \
    }
#define IF_ORDERED(formula) (isunordered(a, b) ? NAN : (double)(formula))

static void combine_numbers(enum operation operation, double *restrict left,
                            const double *restrict right, size_t count)
{
    switch (operation) {
    case OPERATION_ADD:
        FOR_EACH_PAIR(a + b)
        break;
    case OPERATION_SUBTRACT:
        FOR_EACH_PAIR(a - b)
        break;
    case OPERATION_MULTIPLY:
        FOR_EACH_PAIR(a * b)
        break;
    case OPERATION_DIVIDE:
        FOR_EACH_PAIR(a / b)
        break;
    case OPERATION_REMAINDER:
        FOR_EACH_PAIR(floored_remainder(a, b))
        break;
    case OPERATION_QUOTIENT:
        FOR_EACH_PAIR(floored_quotient(a, b))
        break;
    default:
        assert(operation == OPERATION_POWER);
        FOR_EACH_PAIR(b == 2 ? a * a : pow(a, b))
    }
}

static void combine_logic(enum operation operation, double *restrict left,
                          const double *restrict right, size_t count)
{
    if (operation == OPERATION_AND) {
        FOR_EACH_PAIR(a == 0 || b == 0 ? 0 : IF_ORDERED(1))
    } else if (operation == OPERATION_OR) {
        FOR_EACH_PAIR(fabs(a) > 0 || fabs(b) > 0 ? 1 : IF_ORDERED(0))
    } else {
        const bool less = operation == OPERATION_LESS || operation == OPERATION_AT_MOST ||
                          operation == OPERATION_UNEQUAL;
        const bool equal = operation == OPERATION_EQUAL || operation == OPERATION_AT_MOST ||
                           operation == OPERATION_AT_LEAST;
        const bool greater = operation == OPERATION_GREATER || operation == OPERATION_AT_LEAST ||
                             operation == OPERATION_UNEQUAL;
        FOR_EACH_PAIR(IF_ORDERED((less & (a < b)) | (equal & (a == b)) | (greater & (a > b))))
    }
}

/* Sites that write yes, Yes and Y get one level for them, so a comparison must agree. Two single
 * letters stay apart, as in names_merge_truths. */
static int compare_texts(const char *a, const char *b, bool truths)
{
    if (truths && (a[1] != '\0' || b[1] != '\0') && names_truth(a, true) == names_truth(b, true))
        return 0;
    return text_order_compare(a, b);
}

static bool are_truths(struct frame_levels levels)
{
    return levels.count > 0 && names_are_truths(levels.names, levels.count);
}

/* Replaces each pair of texts by two numbers that are in the same order. */
static void order_texts(struct frame_levels first, struct frame_levels second, double *left,
                        double *right, size_t count)
{
    const bool truths = are_truths(first) && are_truths(second);
    for (size_t i = 0; i < count; i++) {
        if (isunordered(left[i], right[i]))
            continue;
        left[i] =
            compare_texts(first.names[(size_t)left[i]], second.names[(size_t)right[i]], truths);
        right[i] = 0;
    }
}

/* How many of the sorted numbers are below x, or with `or_equal` at most x. */
static size_t count_below(const struct constants *list, double x, bool or_equal)
{
    size_t low = 0;
    for (size_t high = list->count; low < high;) {
        const size_t middle = (low + high) / 2;
        if (list->numbers[middle] < x || (or_equal && list->numbers[middle] == x))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static bool lists_text(const struct constants *list, const char *text, bool truths)
{
    for (size_t k = 0; truths && k < list->count; k++)
        if (names_truth(list->texts[k], true) != NAMES_NEITHER &&
            compare_texts(text, list->texts[k], true) == 0)
            return true;
    return text_order_lists((struct frame_levels){list->texts, list->count}, text);
}

/* As in R, a missing value is in no list, so the result is never missing. */
static void test_membership(const struct evaluator *evaluator, const struct expression *operand,
                            const struct constants *list, struct tile *out)
{
    const struct frame_levels levels = evaluator_levels(evaluator, operand);
    const bool truths = are_truths(levels);
    for (size_t i = 0; i < evaluator->count; i++) {
        const double x = out->value[i];
        out->missing[i] = false;
        if (isnan(x))
            out->value[i] = 0;
        else if (list->numbers != NULL)
            out->value[i] = count_below(list, x, true) > count_below(list, x, false);
        else
            out->value[i] = lists_text(list, levels.names[(size_t)x], truths);
    }
}

static void cut_into_intervals(const struct expression *cut, struct tile *out, size_t count)
{
    const struct constants *breaks = &cut->list;
    const size_t last = breaks->count - 1;
    for (size_t i = 0; i < count; i++) {
        const double x = out->value[i];
        if (isnan(x))
            continue;
        size_t below = count_below(breaks, x, !cut->closed_right);
        if (cut->include_lowest)
            below = x == breaks->numbers[0] ? 1 : x == breaks->numbers[last] ? last : below;
        out->missing[i] = below == 0 || below > last;
        out->value[i] = out->missing[i] ? NAN : (double)(below - 1);
    }
}

static void evaluate(const struct evaluator *evaluator, const struct expression *node,
                     struct tile *out);

static void evaluate_chain(const struct evaluator *evaluator, const struct expression *chain,
                           struct tile *out)
{
    const struct expression *first = chain->first;
    const size_t count = evaluator->count;
    struct tile *right = out + 1;
    evaluate(evaluator, first, out);
    for (const struct expression *item = first->next; item != NULL; item = item->next) {
        if (item->joined_by == OPERATION_IN) {
            test_membership(evaluator, first, &item->list, out);
            continue;
        }
        evaluate(evaluator, item, right);
        if (item->type == VALUE_TEXT)
            order_texts(evaluator_levels(evaluator, first), evaluator_levels(evaluator, item),
                        out->value, right->value, count);
        if (item->joined_by <= OPERATION_AT_LEAST)
            combine_logic(item->joined_by, out->value, right->value, count);
        else
            combine_numbers(item->joined_by, out->value, right->value, count);
        merge_missing(out, right, count);
    }
}

/* Combines pmin's or pmax's next argument, or log's base, with the result so far. */
static void apply_argument(const struct evaluator *evaluator, enum function function,
                           const struct expression *argument, struct tile *out)
{
    const size_t count = evaluator->count;
    double *left = out->value;
    const double *right = out[1].value;
    evaluate(evaluator, argument, out + 1);
    if (function == FUNCTION_LOG) {
        FOR_EACH_PAIR(logarithm(a, b))
    } else {
        FOR_EACH_PAIR(IF_ORDERED((a < b) == (function == FUNCTION_PMIN) ? a : b))
    }
    merge_missing(out, out + 1, count);
}

static void evaluate_call(const struct evaluator *evaluator, const struct expression *call,
                          struct tile *out)
{
    static double (*const ELEMENTARY[FUNCTION_C + 1])(double) = {
        [FUNCTION_LOG] = log,     [FUNCTION_LOG1P] = log1p, [FUNCTION_LOG2] = log2,
        [FUNCTION_LOG10] = log10, [FUNCTION_EXP] = exp,     [FUNCTION_SQRT] = sqrt,
        [FUNCTION_ABS] = fabs,
    };
    const size_t count = evaluator->count;
    const enum function function = call->function;
    evaluate(evaluator, call->operand, out);
    if (function == FUNCTION_PMIN || function == FUNCTION_PMAX) {
        for (const struct expression *item = call->first->next; item != NULL; item = item->next)
            apply_argument(evaluator, function, item, out);
    } else if (function == FUNCTION_LOG && call->second != NULL) {
        apply_argument(evaluator, function, call->second, out);
    } else if (function == FUNCTION_CUT) {
        cut_into_intervals(call, out, count);
    } else if (function == FUNCTION_IS_NA) {
        for (size_t i = 0; i < count; i++)
            out->value[i] = isnan(out->value[i]) != 0;
        memset(out->missing, 0, count);
    } else if (ELEMENTARY[function] != NULL) {
        for (size_t i = 0; i < count; i++)
            out->value[i] = ELEMENTARY[function](out->value[i]);
    }
}

static void evaluate(const struct evaluator *evaluator, const struct expression *node,
                     struct tile *out)
{
    assert(out < evaluator->stack + STACK_TILES);
    const size_t count = evaluator->count;
    switch (node->kind) {
    case EXPRESSION_CHAIN:
        evaluate_chain(evaluator, node, out);
        break;
    case EXPRESSION_CALL:
        evaluate_call(evaluator, node, out);
        break;
    case EXPRESSION_GROUP:
    case EXPRESSION_UNARY:
        evaluate(evaluator, node->first, out);
        for (size_t i = 0; node->unary == OPERATION_SUBTRACT && i < count; i++)
            out->value[i] = -out->value[i];
        for (size_t i = 0; node->unary == OPERATION_NOT && i < count; i++)
            out->value[i] = isnan(out->value[i]) ? NAN : (double)(out->value[i] == 0);
        break;
    default:
        /* A text constant and .site are each the first of their one level. */
        if (is_frame_column(node))
            read_column(evaluator, node, out);
        else
            fill(out, count, node->number);
    }
}

const struct tile *evaluator_run(struct evaluator *evaluator, const struct expression *node)
{
    assert(evaluator->count > 0);
    evaluate(evaluator, node, evaluator->stack);
    return evaluator->stack;
}

void evaluator_run_all(struct evaluator *evaluator, const struct expression *node,
                       struct row_set set, double *values)
{
    for (size_t at = 0, count; (count = evaluator_seek(evaluator, set, at)) > 0; at += count)
        memcpy(values + at, evaluator_run(evaluator, node)->value, count * sizeof *values);
}
