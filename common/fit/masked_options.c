#include "common/fit/masked_options.h"

#include "common/design/formula.h"
#include "common/design/selection.h"
#include "common/method/method_table.h"

#include <string.h>

#define SINGLES_OUT "would single out a site, which --roster forbids"

bool masked_check_method(const struct fit_options *options, struct error *error)
{
    const struct method *method = method_named(options, TOPOLOGY_STAR);
    if ((method->fits_l1_and_classes || method->site == NULL) && options->blocks <= 1)
        return true;
    return error_input(
        error, "%s%s takes updates from one site at a time, which --roster forbids; leave it out",
        options->blocks > 1 ? "--blocks above 1" : "--method ",
        options->blocks > 1 ? "" : method->name);
}

/* The parser bounds the depth. */
static bool mentions_site(const struct expression *node) /* NOLINT(misc-no-recursion) */
{
    bool found = node->kind == EXPRESSION_COLUMN && strcmp(node->text, EXPRESSION_SITE) == 0;
    for (const struct expression *part = node->first; part != NULL && !found; part = part->next)
        found = mentions_site(part);
    return found;
}

/* .site itself, or that within factor and relevel. */
static bool is_site_factor(const struct expression *node)
{
    while (node->function == FUNCTION_FACTOR || node->function == FUNCTION_RELEVEL)
        node = node->operand;
    return node->kind == EXPRESSION_COLUMN && mentions_site(node);
}

static bool check_elsewhere(const struct variable *variables, size_t count, struct error *error)
{
    for (size_t v = 0; v < count; v++)
        if (mentions_site(variables[v].expression))
            return error_input(error, "%s " SINGLES_OUT, variables[v].name);
    return true;
}

/* Cox's strata lie within sites in any case, so .site itself changes nothing. A function of it
 * could give each row of the other sites its own stratum, or a missing one. */
static bool check_strata(const struct variables *strata, struct error *error)
{
    for (const struct variable *call = strata->items; call < strata->items + strata->count; call++)
        for (const struct expression *part = call->expression->first; part != NULL;
             part = part->next)
            if (mentions_site(part) && !is_site_factor(part))
                return error_input(error, "%s " SINGLES_OUT, call->name);
    return true;
}

static bool check_formula(const struct formula *formula, bool site_terms, struct error *error)
{
    const char *main_effect = NULL;
    for (const struct formula_term *term = formula->terms; term < formula->terms + formula->n_terms;
         term++) {
        for (size_t k = 0; k < term->order; k++) {
            const struct variable *variable = &formula->variables.items[term->variables[k]];
            if (!mentions_site(variable->expression))
                continue;
            if (term->order > 1 || !is_site_factor(variable->expression))
                return error_input(error, "%s%s " SINGLES_OUT,
                                   term->order > 1 ? "an interaction with " : "", variable->name);
            main_effect = variable->name;
        }
    }
    if (main_effect != NULL && !site_terms)
        return error_input(
            error,
            "the term %s gives each site's own sums, which --roster allows only with --site-terms",
            main_effect);
    return check_elsewhere(&formula->outcome, 1, error) &&
           check_elsewhere(formula->offsets.items, formula->offsets.count, error) &&
           check_strata(&formula->strata, error);
}

bool masked_check_question(const struct question *question, bool site_terms, struct error *error)
{
    struct pool pool = {0};
    struct question_reads reads;
    struct formula formula;
    if (question_has(question->cluster) && strcmp(question->cluster, EXPRESSION_SITE) == 0)
        return error_input(error, "--vcov cluster:.site " SINGLES_OUT);
    const bool ok =
        selection_columns(question, &pool, &reads, error) &&
        (!reads.site_in_filter || error_input(error, "a filter on .site " SINGLES_OUT)) &&
        (!question_has(question->formula) ||
         (formula_parse(question->formula, &pool, &formula, error) &&
          check_formula(&formula, site_terms, error)));
    pool_release(&pool);
    return ok;
}

bool masked_check_description(const struct describe_request *request, struct error *error)
{
    if (question_has(request->by) && !describe_by_column(request))
        return error_input(error, "--by .site " SINGLES_OUT);
    return masked_check_question(&(struct question){.where = request->where}, false, error);
}
