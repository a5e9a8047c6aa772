/* Follows "Statistical Models in S" (Chambers and Hastie, 1992), chapter 2, with R's term order. */
#include "common/design/formula.h"

#include "common/table/names.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Comparisons of terms allowed for one formula, which take about a second. The largest formulas
 * within FORMULA_MOST_TERMS need a tenth of it, unless they repeat themselves. */
#define MOST_COMPARISONS ((size_t)200000000)

/* Distinct terms, in order. A zeroed struct is empty; free `items`. */
struct term_list {
    struct formula_term *items;
    size_t count, capacity;
};

struct expander {
    struct names names; /* of the variables */
    struct variable *variables;
    bool intercept;
    bool removing; /* within an odd number of minus signs */
    size_t comparisons;
    const struct expression *place; /* what a message about limits points at */
    struct pool *pool;
    struct error *error;
};

static bool charge(struct expander *expander, size_t comparisons)
{
    return (expander->comparisons += comparisons) <= MOST_COMPARISONS ||
           expression_error(expander->place, expander->error, "this takes too long to expand");
}

static bool list_has(const struct term_list *list, const struct formula_term *term)
{
    for (size_t i = 0; i < list->count; i++)
        if (memcmp(&list->items[i], term, sizeof *term) == 0)
            return true;
    return false;
}

static bool list_add(struct expander *expander, struct term_list *list, struct formula_term term)
{
    if (!charge(expander, list->count + 1))
        return false;
    if (list_has(list, &term))
        return true;
    if (list->count == FORMULA_MOST_TERMS)
        return expression_error(expander->place, expander->error,
                                "there are more terms than the limit of %d", FORMULA_MOST_TERMS);
    if (list->count == list->capacity) {
        struct formula_term *items = realloc(list->items, (2 * list->count + 1) * sizeof *items);
        if (items == NULL)
            return error_no_memory(expander->error);
        *list = (struct term_list){items, list->count, 2 * list->count + 1};
    }
    list->items[list->count++] = term;
    return true;
}

static bool list_add_all(struct expander *expander, struct term_list *list,
                         const struct term_list *more)
{
    for (size_t i = 0; i < more->count; i++)
        if (!list_add(expander, list, more->items[i]))
            return false;
    return true;
}

static bool list_remove_all(struct expander *expander, struct term_list *list,
                            const struct term_list *unwanted)
{
    if (!charge(expander, list->count * unwanted->count))
        return false;
    size_t kept = 0;
    for (size_t i = 0; i < list->count; i++)
        if (!list_has(unwanted, &list->items[i]))
            list->items[kept++] = list->items[i];
    list->count = kept;
    return true;
}

/* Adds the variables of `other` to `term`. */
static bool term_join(struct expander *expander, struct formula_term *term,
                      const struct formula_term *other)
{
    for (size_t k = 0; k < other->order; k++) {
        size_t at = 0;
        while (at < term->order && term->variables[at] < other->variables[k])
            at++;
        if (at < term->order && term->variables[at] == other->variables[k])
            continue;
        if (term->order == FORMULA_MOST_ORDER)
            return expression_error(expander->place, expander->error,
                                    "an interaction has more variables than the limit of %d",
                                    FORMULA_MOST_ORDER);
        for (size_t later = term->order++; later > at; later--)
            term->variables[later] = term->variables[later - 1];
        term->variables[at] = other->variables[k];
    }
    return true;
}

static bool add_products(struct expander *expander, struct term_list *list,
                         const struct term_list *left, const struct term_list *right)
{
    for (size_t i = 0; i < left->count; i++) {
        for (size_t j = 0; j < right->count; j++) {
            struct formula_term product = left->items[i];
            if (!term_join(expander, &product, &right->items[j]) ||
                !list_add(expander, list, product))
                return false;
        }
    }
    return true;
}

/* Adds each term of `inner` joined with all the variables of `outer`. */
static bool add_nested(struct expander *expander, struct term_list *list,
                       const struct term_list *inner, const struct term_list *outer)
{
    struct formula_term all = {0};
    for (size_t i = 0; i < outer->count; i++)
        if (!term_join(expander, &all, &outer->items[i]))
            return false;
    return add_products(expander, list, inner, &(struct term_list){&all, 1, 1});
}

/* Replaces `left` by its product with `right`. */
static bool multiply(struct expander *expander, enum operation operation, struct term_list *left,
                     const struct term_list *right)
{
    if (left->count == 0 || right->count == 0)
        return expression_error(expander->place, expander->error,
                                "\"%s\" needs a term on each side; 0 and 1 can only be added or "
                                "removed, and arithmetic belongs in I(...)",
                                expression_operator_text(operation));
    struct term_list result = {0};
    bool ok;
    if (operation == OPERATION_IN)
        ok = add_nested(expander, &result, left, right);
    else if (operation == OPERATION_DIVIDE)
        ok = list_add_all(expander, &result, left) && add_nested(expander, &result, right, left);
    else
        ok = (operation == OPERATION_COLON ||
              (list_add_all(expander, &result, left) && list_add_all(expander, &result, right))) &&
             add_products(expander, &result, left, right);
    free(left->items);
    *left = result;
    return ok;
}

static bool raise_to(struct expander *expander, const struct expression *power,
                     struct term_list *list)
{
    if (power->kind != EXPRESSION_NUMBER || power->number < 2 ||
        power->number > FORMULA_MOST_TERMS || power->number != floor(power->number))
        return expression_error(power, expander->error,
                                "a power of terms is a whole number from 2 up; for arithmetic, "
                                "use I(...)");
    struct term_list base = {0};
    bool ok = list_add_all(expander, &base, list);
    for (size_t i = 1; ok && i < (size_t)power->number; i++) {
        struct term_list higher = {0};
        ok = add_products(expander, &higher, &base, list);
        free(list->items);
        *list = higher;
    }
    free(base.items);
    return ok;
}

static bool is_logic(const struct expression *node)
{
    const enum operation operation =
        node->kind == EXPRESSION_CHAIN ? node->first->next->joined_by : node->unary;
    return operation >= OPERATION_OR && operation <= OPERATION_AT_LEAST;
}

/* R reads y ~ a + x > 3 as the one variable (a + x) > 3, which nobody means. */
static bool swallows_terms(const struct expression *node)
{
    if (!is_logic(node))
        return node->kind == EXPRESSION_CHAIN;
    for (const struct expression *item = node->first; item != NULL; item = item->next)
        if (swallows_terms(item))
            return true;
    return false;
}

static bool expand_variable(struct expander *expander, struct expression *node,
                            struct term_list *list)
{
    struct error *error = expander->error;
    if (node->kind == EXPRESSION_CHAIN && node->first->next->joined_by == OPERATION_OR)
        return expression_error(node, error,
                                "random effects are not supported; for a logical or, use I(...)");
    if (node->kind == EXPRESSION_TEXT || node->kind == EXPRESSION_LOGICAL)
        return expression_error(
            node, error, "a constant cannot be a term; put an odd column name in `backticks`");
    if (node->kind != EXPRESSION_DOT && !expression_resolve(node, true, expander->pool, error))
        return false;
    if (node->function == FUNCTION_CBIND || node->function == FUNCTION_SURV)
        return expression_error(node, error, "%s(...) belongs before the ~", node->text);
    char *name = expression_print(node, expander->pool);
    const size_t known = expander->names.count;
    const size_t index = name != NULL ? names_add(&expander->names, name, NULL) : NAMES_ABSENT;
    if (index == NAMES_ABSENT)
        return error_no_memory(error);
    if (index == FORMULA_MOST_TERMS)
        return expression_error(node, error, "there are more variables than the limit of %d",
                                FORMULA_MOST_TERMS);
    if (index == known)
        expander->variables[index] = (struct variable){node, name};
    return list_add(expander, list,
                    (struct formula_term){.order = 1, .variables = {(uint16_t)index}});
}

/* Each of these fills an empty list, which the caller frees even after a failure. */
static bool expand(struct expander *expander, struct expression *node, struct term_list *list);

/* Applies `operation` to the list and the terms of `operand`. */
static bool apply(struct expander *expander, enum operation operation, struct expression *operand,
                  struct term_list *list)
{
    expander->place = operand;
    if (operation == OPERATION_POWER)
        return raise_to(expander, operand, list);
    if (operation == OPERATION_REMAINDER || operation == OPERATION_QUOTIENT)
        return expression_error(operand, expander->error, "arithmetic belongs in I(...)");
    struct term_list right = {0};
    expander->removing ^= operation == OPERATION_SUBTRACT;
    bool ok = expand(expander, operand, &right);
    expander->removing ^= operation == OPERATION_SUBTRACT;
    expander->place = operand;
    ok = ok && (operation == OPERATION_SUBTRACT ? list_remove_all(expander, list, &right)
                : operation == OPERATION_ADD    ? list_add_all(expander, list, &right)
                                                : multiply(expander, operation, list, &right));
    free(right.items);
    return ok;
}

static bool expand(struct expander *expander, struct expression *node, struct term_list *list)
{
    expander->place = node;
    if (is_logic(node) && swallows_terms(node))
        return expression_error(node, expander->error,
                                "this would be one logical variable; put a comparison in I(...)");
    if (is_logic(node))
        return expand_variable(expander, node, list);
    switch (node->kind) {
    case EXPRESSION_NUMBER:
        expander->intercept = (node->number == 1) != expander->removing;
        return node->number == 0 || node->number == 1 ||
               expression_error(node, expander->error,
                                "the only numbers among terms are 0 and 1; arithmetic belongs in "
                                "I(...)");
    case EXPRESSION_GROUP:
        return is_logic(node->first) ? expand_variable(expander, node->first, list)
                                     : expand(expander, node->first, list);
    case EXPRESSION_UNARY:
        return apply(expander, node->unary, node->first, list);
    case EXPRESSION_CHAIN:
        for (struct expression *item = node->first; item != NULL; item = item->next)
            if (!apply(expander, item == node->first ? OPERATION_ADD : item->joined_by, item, list))
                return false;
        return true;
    default:
        return expand_variable(expander, node, list);
    }
}

/* Whether `other` has every variable of `term` but its k-th. */
static bool covers_margin(const struct formula_term *other, const struct formula_term *term,
                          size_t k)
{
    size_t at = 0;
    for (size_t i = 0; i < term->order; i++) {
        while (at < other->order && other->variables[at] < term->variables[i])
            at++;
        if (i != k && (at == other->order || other->variables[at] != term->variables[i]))
            return false;
    }
    return true;
}

static void mark_full_rank(struct formula *formula)
{
    for (size_t t = 0; t < formula->n_terms; t++) {
        struct formula_term *term = &formula->terms[t];
        for (size_t k = 0; term->order > 1 && k < term->order; k++) {
            size_t earlier = 0;
            while (earlier < t && !covers_margin(&formula->terms[earlier], term, k))
                earlier++;
            term->full_rank |= (uint16_t)((earlier == t) << k);
        }
    }
}

static bool is_special(const struct variable *variable)
{
    return variable->expression->function == FUNCTION_OFFSET ||
           variable->expression->function == FUNCTION_STRATA;
}

static bool mark_used(struct expander *expander, const struct term_list *list, bool *used)
{
    for (const struct formula_term *term = list->items;
         term != NULL && term < list->items + list->count; term++) {
        for (size_t k = 0; k < term->order; k++) {
            const struct variable *variable = &expander->variables[term->variables[k]];
            if (is_special(variable) && term->order > 1)
                return expression_error(variable->expression, expander->error,
                                        "%s(...) cannot be part of an interaction",
                                        variable->expression->text);
            used[term->variables[k]] = true;
        }
    }
    return true;
}

/* Deals the variables among the formula's lists, and sets each one's index in its list. */
static bool sort_variables(struct expander *expander, const bool *used, struct formula *formula,
                           uint16_t *index)
{
    for (size_t v = 0; v < expander->names.count; v++) {
        const struct variable *variable = &expander->variables[v];
        const struct expression *node = variable->expression;
        if (!used[v] && node->function == FUNCTION_OFFSET)
            return expression_error(node, expander->error,
                                    "an offset can only be added; to subtract one, write "
                                    "offset(-x)");
        if (used[v] && strcmp(variable->name, formula->outcome.name) == 0)
            return expression_error(node, expander->error, "the outcome cannot be a term too");
        if (node->function == FUNCTION_STRATA && formula->outcome_kind != OUTCOME_SURV)
            return expression_error(node, expander->error,
                                    "strata(...) needs the outcome Surv(time, event)");
        struct variables *list = !used[v]                            ? &formula->removed
                                 : node->function == FUNCTION_OFFSET ? &formula->offsets
                                 : node->function == FUNCTION_STRATA ? &formula->strata
                                                                     : &formula->variables;
        index[v] = (uint16_t)list->count;
        list->items[list->count++] = *variable;
    }
    return true;
}

static bool store_terms(struct expander *expander, const struct term_list *list,
                        struct formula *formula)
{
    struct pool *pool = expander->pool;
    const size_t count = expander->names.count;
    bool *used = POOL_NEW(pool, bool, count);
    uint16_t *index = POOL_NEW(pool, uint16_t, count);
    formula->variables.items = POOL_NEW(pool, struct variable, count);
    formula->offsets.items = POOL_NEW(pool, struct variable, count);
    formula->strata.items = POOL_NEW(pool, struct variable, count);
    formula->removed.items = POOL_NEW(pool, struct variable, count);
    formula->terms = POOL_NEW(pool, struct formula_term, list->count);
    if (!pool_check(pool, expander->error) || !mark_used(expander, list, used) ||
        !sort_variables(expander, used, formula, index))
        return false;
    for (size_t order = 1; order <= FORMULA_MOST_ORDER; order++) {
        for (size_t t = 0; t < list->count; t++) {
            struct formula_term term = list->items[t];
            if (term.order != order || is_special(&expander->variables[term.variables[0]]))
                continue;
            for (size_t k = 0; k < order; k++)
                term.variables[k] = index[term.variables[k]];
            formula->terms[formula->n_terms++] = term;
        }
    }
    mark_full_rank(formula);
    formula->intercept = expander->intercept && formula->outcome_kind != OUTCOME_SURV;
    return formula->intercept || formula->n_terms > 0 ||
           expression_error(formula->right, expander->error, "there is no coefficient to estimate");
}

static bool read_outcome(struct expression *node, struct pool *pool, struct formula *formula,
                         struct error *error)
{
    if (!expression_resolve(node, true, pool, error))
        return false;
    formula->outcome = (struct variable){node, expression_print(node, pool)};
    if (is_special(&formula->outcome) || node->function == FUNCTION_RCS)
        return expression_error(node, error, "%s(...) belongs after the ~", node->text);
    formula->outcome_kind = node->function == FUNCTION_CBIND  ? OUTCOME_CBIND
                            : node->function == FUNCTION_SURV ? OUTCOME_SURV
                                                              : OUTCOME_PLAIN;
    return pool_check(pool, error);
}

bool formula_parse(const char *text, struct pool *pool, struct formula *formula,
                   struct error *error)
{
    struct expression *root;
    if (!expression_parse((struct source){"--formula", text}, pool, &root, error))
        return false;
    if (root->kind != EXPRESSION_CHAIN || root->first->next->joined_by != OPERATION_TILDE)
        return expression_error(root, error, "the ~ is missing; write outcome ~ terms");
    *formula = (struct formula){.right = root->first->next};
    struct expander expander = {
        .variables = POOL_NEW(pool, struct variable, FORMULA_MOST_TERMS),
        .intercept = true,
        .pool = pool,
        .error = error,
    };
    struct term_list list = {0};
    const bool ok = pool_check(pool, error) && read_outcome(root->first, pool, formula, error) &&
                    expand(&expander, formula->right, &list) &&
                    store_terms(&expander, &list, formula);
    free(list.items);
    names_release(&expander.names);
    return ok;
}

bool formula_outline(const char *text, struct formula_outline *outline, struct error *error)
{
    struct pool pool = {0};
    struct formula formula;
    const bool ok = formula_parse(text, &pool, &formula, error);
    if (ok)
        *outline = (struct formula_outline){formula.outcome_kind, formula.intercept};
    pool_release(&pool);
    return ok;
}
