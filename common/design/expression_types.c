#include "common/design/expression_types.h"

#include "common/table/number.h"

#include <math.h>
#include <string.h>

const char *value_type_name(enum value_type type)
{
    return type == VALUE_NUMBER    ? "numbers"
           : type == VALUE_LOGICAL ? "TRUE and FALSE"
           : type == VALUE_TEXT    ? "text"
                                   : "no values";
}

bool scope_index(struct scope *scope, struct catalogue catalogue, struct error *error)
{
    *scope = (struct scope){.catalogue = catalogue};
    for (size_t j = 0; j < catalogue.n_columns; j++)
        if (names_add(&scope->names, catalogue.columns[j].name, NULL) != j)
            return scope->names.failed ? error_no_memory(error)
                                       : error_input(error, "two columns are named \"%.80s\"",
                                                     catalogue.columns[j].name);
    return true;
}

void expression_add_columns(const struct expression *node, struct names *names)
{
    if (node->kind == EXPRESSION_COLUMN)
        names_add(names, node->text, NULL);
    for (const struct expression *item = node->first; item != NULL; item = item->next)
        expression_add_columns(item, names);
}

const struct expression *expression_unwrap(const struct expression *node)
{
    while (node->kind == EXPRESSION_GROUP || node->function == FUNCTION_I)
        node = node->first;
    return node;
}

bool expression_makes_factor(const struct expression *node)
{
    const enum function function = expression_unwrap(node)->function;
    return function == FUNCTION_FACTOR || function == FUNCTION_RELEVEL || function == FUNCTION_CUT;
}

const struct expression *expression_level_source(const struct expression *node)
{
    node = expression_unwrap(node);
    while (node->function == FUNCTION_FACTOR || node->function == FUNCTION_RELEVEL)
        node = expression_unwrap(node->operand);
    return node;
}

static bool require_no_factor(const struct expression *node, struct error *error)
{
    return !expression_makes_factor(node) ||
           expression_error(node, error,
                            "a factor cannot be computed with; use its column instead");
}

bool expression_require_number(const struct expression *node, struct error *error)
{
    return require_no_factor(node, error) &&
           (node->type != VALUE_TEXT ||
            expression_error(node, error, "this is text, but a number is needed"));
}

static bool check_column(struct expression *node, const struct scope *scope, struct error *error)
{
    if (strcmp(node->text, EXPRESSION_SITE) == 0) {
        node->column = SIZE_MAX;
        node->type = VALUE_TEXT;
        return true;
    }
    node->column = names_find(&scope->names, node->text);
    if (node->column != NAMES_ABSENT) {
        node->type = scope->catalogue.columns[node->column].type;
        return true;
    }
    if (strcmp(node->text, "T") == 0 || strcmp(node->text, "F") == 0)
        return expression_error(
            node, error, "there is no column \"%s\"; write %s in full, or put text in quotes",
            node->text, node->text[0] == 'T' ? "TRUE" : "FALSE");
    struct suggestion suggestion = {.typed = node->text};
    for (size_t j = 0; j < scope->names.count; j++)
        suggestion_offer(&suggestion, scope->names.items[j]);
    suggestion_offer(&suggestion, EXPRESSION_SITE);
    const bool compared =
        node->joined_by == OPERATION_EQUAL || node->joined_by == OPERATION_UNEQUAL;
    return expression_error(node, error, "there is no column \"%.80s\"%s", node->text,
                            compared && suggestion.nearest == NULL
                                ? "; put text in quotes"
                                : suggestion_text(&suggestion).text);
}

static bool require_comparable(const struct expression *chain, enum value_type left,
                               enum value_type right, struct error *error)
{
    if (left == VALUE_UNKNOWN || right == VALUE_UNKNOWN ||
        (left == VALUE_TEXT) == (right == VALUE_TEXT))
        return true;
    return expression_error(chain, error, "%s cannot be compared with %s; only text takes quotes",
                            value_type_name(left), value_type_name(right));
}

static bool is_ambiguous(double number)
{
    return isfinite(number) && fabs(number) >= NUMBER_FIRST_AMBIGUOUS;
}

static bool is_ambiguous_constant(const struct expression *node)
{
    node = expression_unwrap(node);
    return node->kind == EXPRESSION_UNARY
               ? is_ambiguous_constant(node->first)
               : node->kind == EXPRESSION_NUMBER && is_ambiguous(node->number);
}

/* An identifier of 17 digits would be equal to its neighbours too. */
static bool require_exact_match(const struct expression *chain, const struct expression *right,
                                struct error *error)
{
    bool ambiguous = false;
    if (right->joined_by == OPERATION_EQUAL || right->joined_by == OPERATION_UNEQUAL)
        ambiguous = is_ambiguous_constant(chain->first) || is_ambiguous_constant(right);
    if (right->joined_by == OPERATION_IN && right->list.numbers != NULL)
        for (size_t k = 0; k < right->list.count; k++)
            ambiguous |= is_ambiguous(right->list.numbers[k]);
    return !ambiguous ||
           expression_error(
               chain, error,
               "numbers this large are too long to tell apart; use < or >, or have the "
               "site load the column as --categorical, and compare it with text");
}

static bool check_chain(struct expression *chain, const struct scope *scope, struct error *error)
{
    struct expression *first = chain->first;
    if (!expression_check(first, scope, error) || !require_no_factor(first, error))
        return false;
    chain->type = first->type;
    for (struct expression *item = first->next; item != NULL; item = item->next) {
        const enum operation operation = item->joined_by;
        bool ok;
        if (operation == OPERATION_IN)
            ok = require_comparable(chain, chain->type,
                                    item->list.numbers != NULL ? VALUE_NUMBER : VALUE_TEXT, error);
        else if (operation >= OPERATION_EQUAL && operation <= OPERATION_AT_LEAST)
            ok = expression_check(item, scope, error) && require_no_factor(item, error) &&
                 require_comparable(chain, chain->type, item->type, error);
        else
            ok = (item != first->next || expression_require_number(first, error)) &&
                 expression_check(item, scope, error) && expression_require_number(item, error);
        if (!ok || !require_exact_match(chain, item, error))
            return false;
        chain->type = operation <= OPERATION_AT_LEAST || operation == OPERATION_IN ? VALUE_LOGICAL
                                                                                   : VALUE_NUMBER;
    }
    return true;
}

static bool check_number(struct expression *node, const struct scope *scope, struct error *error)
{
    return expression_check(node, scope, error) && expression_require_number(node, error);
}

static bool check_call(struct expression *call, const struct scope *scope, struct error *error)
{
    switch (call->function) {
    case FUNCTION_I:
    case FUNCTION_FACTOR:
    case FUNCTION_RELEVEL:
    case FUNCTION_IS_NA:
        if (!expression_check(call->operand, scope, error))
            return false;
        call->type = call->function == FUNCTION_IS_NA ? VALUE_LOGICAL : call->operand->type;
        return true;
    case FUNCTION_PMIN:
    case FUNCTION_PMAX:
        call->type = VALUE_NUMBER;
        for (struct expression *item = call->first; item != NULL; item = item->next)
            if (!check_number(item, scope, error))
                return false;
        return true;
    default:
        call->type = call->function == FUNCTION_CUT ? VALUE_TEXT : VALUE_NUMBER;
        return check_number(call->operand, scope, error) &&
               (call->second == NULL || check_number(call->second, scope, error));
    }
}

bool expression_check(struct expression *node, const struct scope *scope, struct error *error)
{
    switch (node->kind) {
    case EXPRESSION_NUMBER:
        node->type = VALUE_NUMBER;
        return true;
    case EXPRESSION_TEXT:
        node->type = VALUE_TEXT;
        return true;
    case EXPRESSION_LOGICAL:
        node->type = VALUE_LOGICAL;
        return true;
    case EXPRESSION_COLUMN:
        return check_column(node, scope, error);
    case EXPRESSION_GROUP:
        if (!expression_check(node->first, scope, error))
            return false;
        node->type = node->first->type;
        return true;
    case EXPRESSION_UNARY:
        node->type = node->unary == OPERATION_NOT ? VALUE_LOGICAL : VALUE_NUMBER;
        return check_number(node->first, scope, error);
    case EXPRESSION_CHAIN:
        return check_chain(node, scope, error);
    case EXPRESSION_CALL:
        return check_call(node, scope, error);
    default:
        return expression_error(node, error, "\".\" has not been expanded");
    }
}
