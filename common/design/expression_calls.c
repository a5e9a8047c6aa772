#include "common/base/c_locale.h"
#include "common/design/expression.h"
#include "common/table/names.h"

#include <assert.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    MOST_PARAMETERS = 5,
    /* A list written out in full has fewer items than this, so only ranges can reach it. */
    MOST_CONSTANTS = EXPRESSION_MOST_BYTES,
    LEAST_KNOTS = 3, /* a restricted cubic spline with two is a line */
    /* R's cut writes breaks with the fewest digits in this range that tell them apart. */
    CUT_LEAST_DIGITS = 3,
    CUT_MOST_DIGITS = 12,
};

struct signature {
    const char *name;
    enum function function;
    const char *usage;
    size_t required;
    const char *parameters[MOST_PARAMETERS]; /* none for any number of unnamed arguments */
    bool whole_variable;                     /* it cannot be part of an expression */
};

static const struct signature SIGNATURES[] = {
    {"I", FUNCTION_I, "I(x)", 1, {"x"}, false},
    {"log", FUNCTION_LOG, "log(x) or log(x, base)", 1, {"x", "base"}, false},
    {"log1p", FUNCTION_LOG1P, "log1p(x)", 1, {"x"}, false},
    {"log2", FUNCTION_LOG2, "log2(x)", 1, {"x"}, false},
    {"log10", FUNCTION_LOG10, "log10(x)", 1, {"x"}, false},
    {"exp", FUNCTION_EXP, "exp(x)", 1, {"x"}, false},
    {"sqrt", FUNCTION_SQRT, "sqrt(x)", 1, {"x"}, false},
    {"abs", FUNCTION_ABS, "abs(x)", 1, {"x"}, false},
    {"pmin", FUNCTION_PMIN, "pmin(x, y, ...)", 1, {NULL}, false},
    {"pmax", FUNCTION_PMAX, "pmax(x, y, ...)", 1, {NULL}, false},
    {"is.na", FUNCTION_IS_NA, "is.na(x)", 1, {"x"}, false},
    {"factor", FUNCTION_FACTOR, "factor(x)", 1, {"x"}, false},
    {"as.factor", FUNCTION_FACTOR, "as.factor(x)", 1, {"x"}, false},
    {"relevel", FUNCTION_RELEVEL, "relevel(factor(x), ref = \"b\")", 2, {"x", "ref"}, false},
    {"cut",
     FUNCTION_CUT,
     "cut(x, c(0, 18, 65, Inf)), with labels, include.lowest or right if need be",
     2,
     {"x", "breaks", "labels", "include.lowest", "right"},
     false},
    {"rcs", FUNCTION_RCS, "rcs(x, c(20, 40, 60)), with the knots", 2, {"x", "parms"}, true},
    {"offset", FUNCTION_OFFSET, "offset(x)", 1, {"object"}, true},
    {"strata", FUNCTION_STRATA, "strata(x, ...)", 1, {NULL}, true},
    {"cbind", FUNCTION_CBIND, "cbind(yes, no)", 2, {"yes", "no"}, true},
    {"Surv", FUNCTION_SURV, "Surv(time, event)", 2, {"time", "event"}, true},
    {"c", FUNCTION_C, "c(...)", 0, {NULL}, false},
};

struct resolver {
    size_t constants; /* in all lists so far */
    struct pool *pool;
    struct error *error;
};

/* A number or a logical constant, with any signs and parentheses. */
static bool constant_number(const struct expression *node, double *value)
{
    if (node->kind == EXPRESSION_NUMBER || node->kind == EXPRESSION_LOGICAL) {
        *value = node->number;
        return true;
    }
    const bool sign = node->kind == EXPRESSION_UNARY && node->unary != OPERATION_NOT;
    if (!(sign || node->kind == EXPRESSION_GROUP) || !constant_number(node->first, value))
        return false;
    *value = node->unary == OPERATION_SUBTRACT ? 0 - *value : *value;
    return true;
}

/* How many numbers an item of a list stands for: 1, more for from:to, or 0 if it is neither. */
static size_t constant_range(const struct expression *node, double *from, double *step)
{
    *step = 1;
    if (constant_number(node, from))
        return 1;
    const struct expression *last = node->kind == EXPRESSION_CHAIN ? node->first->next : NULL;
    double to;
    if (last == NULL || last->joined_by != OPERATION_COLON || last->next != NULL ||
        !constant_number(node->first, from) || !constant_number(last, &to))
        return 0;
    *step = to < *from ? -1 : 1;
    return (size_t)fmin(fabs(to - *from), MOST_CONSTANTS) + 1;
}

/* Reads c(...), or a lone item. */
static bool read_list(struct resolver *resolver, const struct expression *node,
                      struct constants *list)
{
    const bool listed = node->kind == EXPRESSION_CALL && strcmp(node->text, "c") == 0;
    const struct expression *first = listed ? node->first : node;
    const struct expression *end = listed ? NULL : node->next;
    if (first == NULL)
        return expression_error(node, resolver->error, "the list is empty");
    const bool texts = first->kind == EXPRESSION_TEXT;
    size_t count = 0;
    double from = 0;
    double step = 0;
    for (const struct expression *item = first; item != end; item = item->next) {
        const size_t items =
            texts ? item->kind == EXPRESSION_TEXT : constant_range(item, &from, &step);
        if (items == 0)
            return expression_error(item, resolver->error,
                                    "a list holds only numbers, or only texts in quotes");
        count += items;
    }
    if ((resolver->constants += count) > MOST_CONSTANTS)
        return expression_error(node, resolver->error, "the list is too long");
    *list = texts ? (struct constants){.texts = POOL_NEW(resolver->pool, char *, count)}
                  : (struct constants){.numbers = POOL_NEW(resolver->pool, double, count)};
    if (!pool_check(resolver->pool, resolver->error))
        return false;
    for (const struct expression *item = first; item != end; item = item->next) {
        if (texts)
            list->texts[list->count++] = item->text;
        else
            for (size_t k = 0, items = constant_range(item, &from, &step); k < items; k++)
                list->numbers[list->count++] = from + step * (double)k;
    }
    return true;
}

static int by_number(const void *first, const void *second)
{
    const double a = *(const double *)first;
    const double b = *(const double *)second;
    return (a > b) - (a < b);
}

static int by_text(const void *first, const void *second)
{
    return strcmp(*(char *const *)first, *(char *const *)second);
}

static bool read_set(struct resolver *resolver, const struct expression *node,
                     struct constants *list)
{
    if (!read_list(resolver, node, list))
        return false;
    if (list->numbers != NULL)
        qsort(list->numbers, list->count, sizeof *list->numbers, by_number);
    else if (list->texts != NULL)
        qsort(list->texts, list->count, sizeof *list->texts, by_text);
    return true;
}

/* Breaks or knots. R can place them from the data, which each site would do differently. */
static bool read_points(struct resolver *resolver, const struct expression *node, size_t least,
                        const char *what, struct constants *list)
{
    if (!read_set(resolver, node, list))
        return false;
    if (list->numbers == NULL || list->count < least)
        return expression_error(node, resolver->error,
                                "list %zu or more %s as numbers in c(...), so that every site uses "
                                "the same ones",
                                least, what);
    for (size_t k = 1; k < list->count; k++)
        if (list->numbers[k] == list->numbers[k - 1])
            return expression_error(node, resolver->error, "the %s must all differ", what);
    return true;
}

static bool read_flag(struct resolver *resolver, const struct expression *node, bool *flag)
{
    if (node == NULL)
        return true;
    *flag = node->number != 0;
    return node->kind == EXPRESSION_LOGICAL ||
           expression_error(node, resolver->error, "write TRUE or FALSE here");
}

/* As R's formatC, which pads Inf to the width of a -Inf in the same list. */
static struct number_text break_text(const struct constants *breaks, size_t k, int digits)
{
    struct number_text out;
    const double value = breaks->numbers[k];
    const locale_t previous = c_locale_enter();
    if (isinf(value))
        snprintf(out.text, sizeof out.text, "%sInf",
                 value < 0                   ? "-"
                 : isinf(breaks->numbers[0]) ? " "
                                             : "");
    else
        snprintf(out.text, sizeof out.text, "%.*g", digits, value);
    c_locale_leave(previous);
    return out;
}

static bool breaks_differ(const struct constants *breaks, int digits)
{
    for (size_t k = 1; k < breaks->count; k++)
        if (strcmp(break_text(breaks, k - 1, digits).text, break_text(breaks, k, digits).text) == 0)
            return false;
    return true;
}

static bool label_intervals(struct resolver *resolver, struct expression *cut)
{
    const size_t count = cut->list.count - 1;
    int digits = CUT_LEAST_DIGITS;
    while (digits <= CUT_MOST_DIGITS && !breaks_differ(&cut->list, digits))
        digits++;
    cut->labels = POOL_NEW(resolver->pool, char *, count);
    for (size_t k = 0; cut->labels != NULL && k < count; k++) {
        const bool left = !cut->closed_right || (cut->include_lowest && k == 0);
        const bool right = cut->closed_right || (cut->include_lowest && k == count - 1);
        cut->labels[k] =
            digits > CUT_MOST_DIGITS
                ? pool_format(resolver->pool, "Range_%zu", k + 1)
                : pool_format(resolver->pool, "%c%s,%s%c", left ? '[' : '(',
                              break_text(&cut->list, k, digits).text,
                              break_text(&cut->list, k + 1, digits).text, right ? ']' : ')');
    }
    return pool_check(resolver->pool, resolver->error);
}

static bool read_labels(struct resolver *resolver, const struct expression *node,
                        struct expression *cut)
{
    struct constants labels;
    if (!read_list(resolver, node, &labels))
        return false;
    struct names seen = {0};
    const bool ok = labels.texts != NULL && labels.count == cut->list.count - 1 &&
                    names_add_all(&seen, labels.texts, labels.count) &&
                    names_find(&seen, "") == NAMES_ABSENT;
    const bool no_memory = seen.failed;
    names_release(&seen);
    cut->labels = labels.texts;
    if (no_memory)
        return error_no_memory(resolver->error);
    return ok || expression_error(node, resolver->error,
                                  "give a different text in quotes for each of the %zu intervals",
                                  cut->list.count - 1);
}

static bool resolve_cut(struct resolver *resolver, struct expression *cut,
                        struct expression *const *arguments)
{
    cut->closed_right = true;
    return read_points(resolver, arguments[1], 2, "breaks", &cut->list) &&
           read_flag(resolver, arguments[3], &cut->include_lowest) &&
           read_flag(resolver, arguments[4], &cut->closed_right) &&
           (arguments[2] != NULL ? read_labels(resolver, arguments[2], cut)
                                 : label_intervals(resolver, cut));
}

static bool resolve_spline(struct resolver *resolver, struct expression *spline,
                           const struct expression *knots)
{
    if (!read_points(resolver, knots, LEAST_KNOTS, "knots", &spline->list))
        return false;
    return isfinite(spline->list.numbers[spline->list.count - 1] - spline->list.numbers[0]) ||
           expression_error(knots, resolver->error, "the knots must be finite");
}

static const struct signature *find_signature(const struct expression *call, struct error *error)
{
    struct suggestion suggestion = {.typed = call->text};
    for (size_t i = 0; i < sizeof SIGNATURES / sizeof *SIGNATURES; i++) {
        if (strcmp(SIGNATURES[i].name, call->text) == 0)
            return &SIGNATURES[i];
        suggestion_offer(&suggestion, SIGNATURES[i].name);
    }
    static const char *const curves[] = {"ns", "bs", "poly", "pol", "s", "pspline"};
    for (size_t i = 0; i < sizeof curves / sizeof *curves; i++) {
        if (strcmp(curves[i], call->text) != 0)
            continue;
        expression_format_error(call, error,
                                "there is no function \"%s\"; for a curve, write a spline with its "
                                "knots, as in rcs(x, c(20, 40, 60)), or powers, as in x + I(x^2)",
                                call->text);
        return NULL;
    }
    if (strcmp(call->text, "C") == 0 || strcmp(call->text, "as.factor") == 0)
        suggestion.nearest = "factor";
    char known[256] = "; the functions are";
    for (size_t i = 0; i < sizeof SIGNATURES / sizeof *SIGNATURES; i++)
        text_append(known, sizeof known, " %s", SIGNATURES[i].name);
    expression_format_error(call, error, "there is no function \"%.80s\"%s", call->text,
                            suggestion.nearest ? suggestion_text(&suggestion).text : known);
    return NULL;
}

/* The parameter with this name, or with no name the first that is free; else MOST_PARAMETERS. */
static size_t find_parameter(const struct signature *signature, const char *name,
                             struct expression *const *arguments)
{
    for (size_t k = 0; k < MOST_PARAMETERS && signature->parameters[k] != NULL; k++)
        if (arguments[k] == NULL && (name == NULL || strcmp(name, signature->parameters[k]) == 0))
            return k;
    return MOST_PARAMETERS;
}

/* As R does: named arguments first, then the others in order. */
static bool match_arguments(struct expression *call, const struct signature *signature,
                            struct expression **arguments, struct error *error)
{
    const bool any_number = signature->parameters[0] == NULL;
    for (int named = 1; named >= 0; named--) {
        for (struct expression *argument = call->first; argument; argument = argument->next) {
            if ((argument->argument_name != NULL) != named || (any_number && !named))
                continue;
            const size_t k = find_parameter(signature, argument->argument_name, arguments);
            if (k == MOST_PARAMETERS)
                return expression_error(argument, error, "%s cannot take this argument; write %s",
                                        signature->name, signature->usage);
            arguments[k] = argument;
        }
    }
    if (any_number)
        arguments[0] = call->first;
    for (size_t k = 0; k < signature->required; k++)
        if (arguments[k] == NULL)
            return expression_error(call, error, "an argument is missing; write %s",
                                    signature->usage);
    return true;
}

static bool resolve(struct resolver *resolver, struct expression *node, bool variable);

static bool resolve_operands(struct resolver *resolver, struct expression *node)
{
    for (struct expression *item = node->first; item != NULL; item = item->next) {
        if (item->joined_by == OPERATION_TILDE)
            return expression_error(node, resolver->error, "a filter has no ~");
        if (item->joined_by == OPERATION_COLON)
            return expression_error(node, resolver->error,
                                    "within an expression, \":\" only lists numbers, as in "
                                    "x %%in%% 1:3; to multiply, use *");
        if (!(item->joined_by == OPERATION_IN ? read_set(resolver, item, &item->list)
                                              : resolve(resolver, item, false)))
            return false;
    }
    return true;
}

static bool resolve_call(struct resolver *resolver, struct expression *call, bool variable)
{
    const struct signature *signature = find_signature(call, resolver->error);
    struct expression *arguments[MOST_PARAMETERS] = {NULL};
    if (signature == NULL)
        return false;
    if (signature->function == FUNCTION_C)
        return expression_error(call, resolver->error,
                                "c(...) belongs after %%in%%, or in cut or rcs");
    if (signature->whole_variable && !variable)
        return expression_error(call, resolver->error, "%s(...) cannot be part of an expression",
                                signature->name);
    if (!match_arguments(call, signature, arguments, resolver->error))
        return false;
    call->function = signature->function;
    call->operand = arguments[0];
    assert(call->operand != NULL); /* every function but c requires an argument */
    if (signature->parameters[0] == NULL)
        return resolve_operands(resolver, call);
    if (!resolve(resolver, call->operand, false))
        return false;
    if (arguments[1] == NULL)
        return true;
    switch (call->function) {
    case FUNCTION_CUT:
        return resolve_cut(resolver, call, arguments);
    case FUNCTION_RCS:
        return resolve_spline(resolver, call, arguments[1]);
    case FUNCTION_RELEVEL:
        /* R would take a number as the level's position, which is seldom what was meant. */
        call->reference = arguments[1]->text;
        return arguments[1]->kind == EXPRESSION_TEXT ||
               expression_error(arguments[1], resolver->error, "put the level in quotes");
    default:
        call->second = arguments[1];
        return resolve(resolver, call->second, false);
    }
}

static bool resolve(struct resolver *resolver, struct expression *node, bool variable)
{
    if (node->kind == EXPRESSION_DOT)
        return expression_error(node, resolver->error, "\".\" can only be a term of a formula");
    return node->kind == EXPRESSION_CALL ? resolve_call(resolver, node, variable)
                                         : resolve_operands(resolver, node);
}

bool expression_resolve(struct expression *root, bool variable, struct pool *pool,
                        struct error *error)
{
    return resolve(&(struct resolver){.pool = pool, .error = error}, root, variable);
}
