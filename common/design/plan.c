#include "common/design/plan.h"

#include "common/design/catalogue.h"

static bool parse_filter(struct source source, struct pool *pool, struct plan *plan,
                         struct error *error)
{
    if (!question_has(source.text))
        return true;
    struct expression **filter = &plan->filters[plan->n_filters++];
    return expression_parse(source, pool, filter, error) &&
           expression_resolve(*filter, false, pool, error);
}

static bool parse_column(struct source source, struct pool *pool, struct expression **node,
                         struct error *error)
{
    if (!question_has(source.text))
        return true;
    if (!catalogue_is_name(source.text))
        return error_input(error, "%s: the column's name is malformed or too long", source.what);
    source.text = expression_print_name(source.text, pool);
    return pool_check(pool, error) && expression_parse(source, pool, node, error);
}

static void need(struct plan *plan, struct expression *node, struct pool *pool)
{
    if (node != NULL)
        plan->needed.items[plan->needed.count++] =
            (struct variable){node, expression_print(node, pool)};
}

static bool list_needed(struct plan *plan, struct pool *pool, struct error *error)
{
    const struct formula *formula = &plan->formula;
    size_t count = formula->variables.count + formula->offsets.count;
    for (size_t s = 0; s < formula->strata.count; s++)
        for (const struct expression *item = formula->strata.items[s].expression->first;
             item != NULL; item = item->next)
            count++;
    /* With room for an outcome of two parts, the weight and the cluster. */
    plan->needed.items = POOL_NEW(pool, struct variable, count + 4);
    if (!pool_check(pool, error))
        return false;
    for (size_t v = 0; v < formula->variables.count; v++)
        plan->needed.items[plan->needed.count++] = formula->variables.items[v];
    for (size_t v = 0; v < formula->offsets.count; v++)
        plan->needed.items[plan->needed.count++] = formula->offsets.items[v];
    plan->n_predictors = plan->needed.count;
    if (formula->outcome_kind == OUTCOME_PLAIN) {
        need(plan, formula->outcome.expression, pool);
    } else {
        need(plan, formula->outcome.expression->operand, pool);
        need(plan, formula->outcome.expression->second, pool);
    }
    for (size_t s = 0; s < formula->strata.count; s++)
        for (struct expression *item = formula->strata.items[s].expression->first; item != NULL;
             item = item->next)
            need(plan, item, pool);
    need(plan, plan->weight, pool);
    need(plan, plan->cluster, pool);
    return pool_check(pool, error);
}

bool plan_parse(const struct question *question, struct pool *pool, struct plan *plan,
                struct error *error)
{
    *plan = (struct plan){0};
    return (!question_has(question->formula) ||
            formula_parse(question->formula, pool, &plan->formula, error)) &&
           parse_filter((struct source){"--where", question->where}, pool, plan, error) &&
           parse_filter((struct source){"--rows-of", question->rows}, pool, plan, error) &&
           parse_column((struct source){"--weight", question->weight}, pool, &plan->weight,
                        error) &&
           parse_column((struct source){"--vcov cluster", question->cluster}, pool, &plan->cluster,
                        error) &&
           list_needed(plan, pool, error);
}

bool plan_parse_for_loss(const struct question *question, struct label_spec labels,
                         struct pool *pool, struct plan *plan, struct error *error)
{
    if (question == NULL || !question_has(question->formula))
        return error_input(error, "the formula is missing");
    if (!plan_parse(question, pool, plan, error))
        return false;
    const enum outcome_kind found = plan->formula.outcome_kind;
    const enum outcome_kind taken = labels.kind == LABELS_PROPORTION ? OUTCOME_CBIND
                                    : labels.kind == LABELS_SURVIVAL ? OUTCOME_SURV
                                                                     : OUTCOME_PLAIN;
    return found == taken ||
           expression_error(plan->formula.outcome.expression, error, "--loss %s %s",
                            labels.loss_name,
                            taken == OUTCOME_SURV    ? "needs the outcome Surv(time, event)"
                            : found == OUTCOME_SURV  ? "cannot fit Surv(...); use --loss cox"
                            : found == OUTCOME_CBIND ? "cannot fit cbind(...); use --loss logistic"
                                                     : "needs the outcome cbind(yes, no)");
}

bool plan_check_filter(const struct expression *filter, struct error *error)
{
    return filter->type == VALUE_LOGICAL || filter->type == VALUE_UNKNOWN ||
           expression_error(filter, error, "this gives %s, but a filter is a condition, like x > 0",
                            value_type_name(filter->type));
}

bool plan_check_outcome(const struct plan *plan, struct label_spec labels, struct error *error)
{
    const struct expression *outcome = plan->formula.outcome.expression;
    if (plan->weight != NULL && !expression_require_number(plan->weight, error))
        return false;
    if (plan->formula.outcome_kind != OUTCOME_PLAIN)
        return expression_require_number(outcome->operand, error) &&
               expression_require_number(outcome->second, error);
    return labels_are_classes(labels.kind) ||
           (outcome->type != VALUE_TEXT && !expression_makes_factor(outcome)) ||
           expression_error(outcome, error,
                            "the outcome is a category, but --loss %s needs numbers",
                            labels.loss_name);
}

void plan_add_columns(const struct plan *plan, struct names *names)
{
    for (size_t v = 0; v < plan->needed.count; v++)
        expression_add_columns(plan->needed.items[v].expression, names);
    for (size_t f = 0; f < plan->n_filters; f++)
        expression_add_columns(plan->filters[f], names);
}

static const char *copy_text(const char *text, struct pool *pool)
{
    return pool_text(pool, text != NULL ? text : "");
}

bool plan_copy_question(const struct question *question, struct pool *pool, struct question *copy,
                        struct error *error)
{
    *copy = (struct question){
        .formula = copy_text(question->formula, pool),
        .where = copy_text(question->where, pool),
        .rows = copy_text(question->rows, pool),
        .weight = copy_text(question->weight, pool),
        .cluster = copy_text(question->cluster, pool),
    };
    return pool_check(pool, error);
}
