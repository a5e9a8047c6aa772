/* The check of a question against the sites' catalogues, before any site looks at its rows. */
#include "common/design/agreement.h"
#include "common/design/plan.h"

#include <string.h>

struct checker {
    const struct site_catalogue *sites;
    size_t count;
    struct scope pooled;   /* every column that some site has, with the first type known for it */
    const char **typed_at; /* for each, the site that gave that type, or else one that has it */
    struct names site_names;
    struct pool scratch;
    struct error *error;
};

static bool pool_catalogues(struct checker *checker)
{
    struct names *names = &checker->pooled.names;
    for (size_t i = 0; i < checker->count; i++) {
        const struct catalogue *own = checker->sites[i].catalogue;
        if (!catalogue_check(own, checker->error))
            return error_wrap(checker->error, "%s", checker->sites[i].name);
        names_add(&checker->site_names, checker->sites[i].name, NULL);
        for (size_t j = 0; j < own->n_columns; j++)
            names_add(names, own->columns[j].name, NULL);
    }
    struct catalogue_column *columns =
        POOL_NEW(&checker->scratch, struct catalogue_column, names->count);
    checker->typed_at = POOL_NEW(&checker->scratch, const char *, names->count);
    checker->pooled.catalogue = (struct catalogue){columns, names->count};
    if (names->failed || checker->site_names.failed || checker->scratch.failed)
        return error_no_memory(checker->error);
    for (size_t i = 0; i < checker->count; i++) {
        const struct catalogue *own = checker->sites[i].catalogue;
        for (size_t j = 0; j < own->n_columns; j++) {
            const size_t at = names_find(names, own->columns[j].name);
            if (columns[at].type == VALUE_UNKNOWN) {
                columns[at] = own->columns[j];
                checker->typed_at[at] = checker->sites[i].name;
            }
        }
    }
    return true;
}

/* "a + b + c": the columns other than the outcome's, the strata's, the weight and the cluster. */
static bool list_dot_columns(struct checker *checker, const struct plan *plan, char *text,
                             size_t size)
{
    struct names taken = {0};
    names_add(&taken, EXPRESSION_SITE, NULL);
    for (size_t v = plan->n_predictors; v < plan->needed.count; v++)
        expression_add_columns(plan->needed.items[v].expression, &taken);
    const struct names *all = &checker->pooled.names;
    for (size_t j = 0; j < all->count && strlen(text) < size - 1; j++) {
        const char *name = names_find(&taken, all->items[j]) == NAMES_ABSENT
                               ? expression_print_name(all->items[j], &checker->scratch)
                               : NULL;
        if (name != NULL)
            text_append(text, size, "%s%s", text[0] != '\0' ? " + " : "", name);
    }
    const bool no_memory = taken.failed || checker->scratch.failed;
    names_release(&taken);
    return !no_memory || error_no_memory(checker->error);
}

/* A formula being copied with its dots replaced. One byte past the limit shows that it is passed.
 */
struct rewriter {
    char columns[EXPRESSION_MOST_BYTES + 2], text[EXPRESSION_MOST_BYTES + 2];
    size_t copied; /* bytes of the source */
    const struct expression *dot;
};

static void replace_dots(const struct expression *node, bool bare, struct rewriter *out)
{
    if (node->kind == EXPRESSION_DOT) {
        text_append(out->text, sizeof out->text, bare ? "%.*s%s" : "%.*s(%s)",
                    (int)(node->start - out->copied), node->source->text + out->copied,
                    out->columns);
        out->copied = node->end;
        out->dot = node;
    }
    for (const struct expression *item = node->first; item != NULL; item = item->next)
        replace_dots(item, node->kind == EXPRESSION_GROUP, out);
}

static bool expand_dots(struct checker *checker, const struct plan *plan, const char **formula)
{
    struct rewriter *out = POOL_NEW(&checker->scratch, struct rewriter, 1);
    if (!pool_check(&checker->scratch, checker->error) ||
        !list_dot_columns(checker, plan, out->columns, sizeof out->columns))
        return false;
    replace_dots(plan->formula.right, true, out);
    if (out->dot == NULL)
        return true;
    text_append(out->text, sizeof out->text, "%s", *formula + out->copied);
    *formula = out->text;
    if (out->columns[0] == '\0')
        return expression_error(out->dot, checker->error, "there are no other columns");
    return strlen(out->text) <= EXPRESSION_MOST_BYTES ||
           expression_error(out->dot, checker->error,
                            "with these columns written out, the formula is longer than the limit "
                            "of %s bytes; for so wide a table, use --label",
                            text_count(EXPRESSION_MOST_BYTES).text);
}

static bool lacks_column(struct checker *checker, const struct site_catalogue *site, size_t column)
{
    struct suggestion suggestion = {.typed = checker->pooled.names.items[column]};
    for (size_t j = 0; j < site->catalogue->n_columns; j++)
        suggestion_offer(&suggestion, site->catalogue->columns[j].name);
    error_format(checker->error, ERROR_INPUT, "%s has no column \"%.80s\", which %s has",
                 site->name, suggestion.typed, checker->typed_at[column]);
    if (suggestion.nearest != NULL)
        text_append(checker->error->message, sizeof checker->error->message,
                    "; its nearest is \"%s\"", suggestion.nearest);
    return false;
}

/* A name that no site has is left to expression_check, which can point at it. */
static bool check_site(struct checker *checker, const struct site_catalogue *site,
                       const struct names *used)
{
    struct scope own;
    bool ok = scope_index(&own, *site->catalogue, checker->error) ||
              error_wrap(checker->error, "%s", site->name);
    for (size_t k = 0; ok && k < used->count; k++) {
        const size_t column = names_find(&checker->pooled.names, used->items[k]);
        if (column == NAMES_ABSENT || strcmp(used->items[k], EXPRESSION_SITE) == 0)
            continue;
        const size_t j = names_find(&own.names, used->items[k]);
        const enum value_type pooled = checker->pooled.catalogue.columns[column].type;
        const enum value_type type = j != NAMES_ABSENT ? own.catalogue.columns[j].type : pooled;
        if (j == NAMES_ABSENT)
            ok = lacks_column(checker, site, column);
        else if (type != pooled && type != VALUE_UNKNOWN)
            ok = error_input(checker->error,
                             "column \"%.80s\" holds %s at %s but %s at %s; correct it, or give "
                             "--categorical for it at every site",
                             used->items[k], value_type_name(pooled), checker->typed_at[column],
                             value_type_name(type), site->name);
    }
    names_release(&own.names);
    return ok;
}

static bool check_sites(struct checker *checker, const struct plan *plan)
{
    struct names used = {0};
    plan_add_columns(plan, &used);
    bool ok = !used.failed || error_no_memory(checker->error);
    for (size_t i = 0; ok && i < checker->count; i++)
        ok = check_site(checker, &checker->sites[i], &used);
    names_release(&used);
    return ok;
}

static bool is_site(const struct expression *node)
{
    return node->kind == EXPRESSION_COLUMN && strcmp(node->text, EXPRESSION_SITE) == 0;
}

/* A mistyped name in .site != "nroth" would otherwise keep every row without a word. */
static bool check_site_names(struct checker *checker, const struct expression *node)
{
    if (node->kind == EXPRESSION_TEXT &&
        names_find(&checker->site_names, node->text) == NAMES_ABSENT) {
        char known[512] = "";
        names_describe(checker->site_names.items, checker->site_names.count, known, sizeof known);
        return expression_error(node, checker->error, "there is no such site; the sites are %s",
                                known);
    }
    for (const struct expression *item = node->first; item != NULL; item = item->next)
        if (!check_site_names(checker, item))
            return false;
    return true;
}

static bool check_site_uses(struct checker *checker, const struct expression *node)
{
    if (is_site(node) && checker->site_names.count < 2)
        return expression_error(node, checker->error,
                                ".site needs two or more sites, but all the rows are at one, %s",
                                checker->sites[0].name);
    for (const struct expression *item = node->first; item != NULL; item = item->next)
        if (!check_site_uses(checker, item))
            return false;
    const struct expression *right = node->first != NULL ? node->first->next : NULL;
    const bool equality = right != NULL && (right->joined_by == OPERATION_EQUAL ||
                                            right->joined_by == OPERATION_UNEQUAL ||
                                            right->joined_by == OPERATION_IN);
    return !equality || !(is_site(node->first) || is_site(right)) ||
           check_site_names(checker, node);
}

static bool check_types(struct checker *checker, const struct plan *plan, struct label_spec labels,
                        bool has_where)
{
    struct error *error = checker->error;
    for (size_t v = 0; v < plan->needed.count; v++)
        if (!expression_check(plan->needed.items[v].expression, &checker->pooled, error) ||
            !check_site_uses(checker, plan->needed.items[v].expression))
            return false;
    /* A mistyped name after a minus sign would leave the intended column in the model. */
    for (size_t v = 0; v < plan->formula.removed.count; v++) {
        struct expression *node = plan->formula.removed.items[v].expression;
        if (node->function != FUNCTION_STRATA && !expression_check(node, &checker->pooled, error))
            return false;
    }
    for (size_t f = 0; f < plan->n_filters; f++)
        if (!expression_check(plan->filters[f], &checker->pooled, error) ||
            !plan_check_filter(plan->filters[f], error))
            return false;
    return (!has_where || check_site_uses(checker, plan->filters[0])) &&
           plan_check_outcome(plan, labels, error);
}

bool agreement_check(const struct question *question, struct label_spec labels,
                     const struct site_catalogue *sites, size_t count, struct pool *pool,
                     struct question *resolved, struct error *error)
{
    if (count == 0)
        return error_input(error, "there are no sites");
    struct checker checker = {.sites = sites, .count = count, .error = error};
    struct question expanded = *question;
    struct plan plan;
    const bool ok = plan_parse_for_loss(question, labels, &checker.scratch, &plan, error) &&
                    pool_catalogues(&checker) && expand_dots(&checker, &plan, &expanded.formula) &&
                    plan_parse(&expanded, &checker.scratch, &plan, error) &&
                    check_sites(&checker, &plan) &&
                    check_types(&checker, &plan, labels, question_has(question->where)) &&
                    plan_copy_question(&expanded, pool, resolved, error);
    names_release(&checker.pooled.names);
    names_release(&checker.site_names);
    pool_release(&checker.scratch);
    return ok;
}
