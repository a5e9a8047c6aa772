#include "common/model/compare.h"

#include "common/design/formula.h"
#include "common/family/distributions.h"
#include "common/table/names.h"

#include <string.h>

#define SUM_ROUNDING 1e-8 /* relative: two fits' sums over the same rows agree to far better */

static bool differ(double first, double second)
{
    return fabs(first - second) > SUM_ROUNDING * fmax(fabs(first), fabs(second));
}

static bool check_model(struct named_model named, const struct log *log, struct error *error)
{
    const struct model *model = named.model;
    if (!model->run.converged)
        return error_input(error, "%s is not converged", named.name);
    if (model->l2 > 0 || model->l1 > 0)
        return error_input(error,
                           "%s has a penalty, under which the test is not valid; fit with --l2 0",
                           named.name);
    if (model->inference.std_errors == NULL || isnan(model->inference.deviance))
        return error_input(error, "%s has no deviance; fit with --std-errors", named.name);
    if (model_has_robust_errors(model))
        log_warning(log, "compare",
                    "%s has robust standard errors, but this test trusts the model's own variance",
                    named.name);
    return true;
}

static bool check_families(struct named_model first, struct named_model second, struct error *error)
{
    const struct model *a = first.model, *b = second.model;
    const struct roles none = ROLES_NONE;
    const struct roles *a_roles = a->schema->roles != NULL ? a->schema->roles : &none;
    const struct roles *b_roles = b->schema->roles != NULL ? b->schema->roles : &none;
    const char *difference =
        strcmp(a_roles->label, b_roles->label) != 0 || a->outputs != b->outputs ? "outcomes"
        : a->loss != b->loss                                                    ? "losses or links"
        : a->loss->parameter == PARAMETER_POWER && a->parameter != b->parameter ? "powers"
        : strcmp(a_roles->weight, b_roles->weight) != 0 || a->balanced != b->balanced ? "weights"
        : model_estimates_dispersion(a) != model_estimates_dispersion(b)
            ? "dispersions: only one has --vcov quasi"
            : NULL;
    return difference == NULL ||
           error_input(error, "%s and %s have different %s", first.name, second.name, difference);
}

/* The terms of a model that have no coefficient, as texts. */
struct fixed_terms {
    struct names offsets, strata;
};

static void add_arguments(const struct variables *calls, struct pool *pool, struct names *names)
{
    for (size_t i = 0; i < calls->count; i++) {
        for (const struct expression *argument = calls->items[i].expression->first;
             argument != NULL; argument = argument->next) {
            const char *text = expression_print(argument, pool);
            /* Every Cox model is stratified by site, whether or not it says so. */
            if (text != NULL && strcmp(text, ".site") != 0)
                names_add(names, text, NULL);
        }
    }
}

/* The texts lie in `pool`. The caller releases both lists, even on failure. */
static bool find_fixed_terms(const struct schema *schema, struct pool *pool,
                             struct fixed_terms *terms, struct error *error)
{
    if (schema->formula != NULL) {
        struct formula formula;
        if (!formula_parse(schema->formula->question.formula, pool, &formula, error))
            return false;
        add_arguments(&formula.offsets, pool, &terms->offsets);
        add_arguments(&formula.strata, pool, &terms->strata);
    } else if (schema->roles != NULL && schema->roles->offset[0] != '\0') {
        names_add(&terms->offsets, schema->roles->offset, NULL);
    }
    return !(pool->failed || terms->offsets.failed || terms->strata.failed) ||
           error_no_memory(error);
}

static bool same_names(const struct names *a, const struct names *b)
{
    for (size_t i = 0; i < a->count; i++)
        if (names_find(b, a->items[i]) == NAMES_ABSENT)
            return false;
    return a->count == b->count;
}

struct likeness {
    bool same_offsets, same_strata;
};

static bool compare_fixed_terms(const struct comparison *pair, struct likeness *likeness,
                                struct error *error)
{
    struct pool pool = {0};
    struct fixed_terms terms[2] = {0};
    const bool ok = find_fixed_terms(pair->smaller.model->schema, &pool, &terms[0], error) &&
                    find_fixed_terms(pair->larger.model->schema, &pool, &terms[1], error);
    *likeness = (struct likeness){ok && same_names(&terms[0].offsets, &terms[1].offsets),
                                  ok && same_names(&terms[0].strata, &terms[1].strata)};
    for (size_t i = 0; i < 2; i++) {
        names_release(&terms[i].offsets);
        names_release(&terms[i].strata);
    }
    pool_release(&pool);
    return ok;
}

/* Whether the null models would be the same, if the rows and strata are. */
static bool share_null_model(const struct model *a, const struct model *b, struct likeness likeness)
{
    return likeness.same_offsets && a->intercept == b->intercept &&
           a->loss->parameter != PARAMETER_THETA && !isnan(a->inference.null_deviance) &&
           !isnan(b->inference.null_deviance);
}

static bool check_rows(const struct comparison *pair, struct likeness likeness,
                       const struct log *log, struct error *error)
{
    const struct model *a = pair->smaller.model, *b = pair->larger.model;
    const struct formula_schema *a_formula = a->schema->formula, *b_formula = b->schema->formula;
    const bool digests = a_formula != NULL && b_formula != NULL;
    if (a->run.rows != b->run.rows || differ(a->inference.weight, b->inference.weight) ||
        (digests && a_formula->rows_digest != b_formula->rows_digest))
        return error_input(
            error,
            "the models were fitted to different rows: %zu in %s, and %s%zu in %s; fit "
            "the first again with --rows-of %s",
            a->run.rows, pair->smaller.name, a->run.rows == b->run.rows ? "another " : "",
            b->run.rows, pair->larger.name, pair->larger.name);
    if (share_null_model(a, b, likeness) &&
        differ(a->inference.null_deviance, b->inference.null_deviance))
        return error_input(
            error,
            "the null deviances of %s and %s differ, so they were fitted to different rows%s",
            pair->smaller.name, pair->larger.name,
            a->loss->labels == LABELS_SURVIVAL ? " or strata" : " or values");
    if (!likeness.same_strata && !share_null_model(a, b, likeness))
        return error_input(error, "%s and %s have different strata", pair->smaller.name,
                           pair->larger.name);
    if (!digests && !share_null_model(a, b, likeness))
        log_warning(
            log, "compare",
            "the models have as many rows, but do not record which; the test needs the same ones");
    return true;
}

/* Names cannot disprove nesting: a spline contains its line. */
static bool warn_unless_nested(const struct comparison *pair, struct likeness likeness,
                               const struct log *log, struct error *error)
{
    const struct schema *small = pair->smaller.model->schema, *large = pair->larger.model->schema;
    struct names names = {0};
    for (size_t j = 0; j < large->n_feature_names; j++)
        names_add(&names, large->feature_names[j], NULL);
    size_t j = 0;
    while (!names.failed && j < small->n_feature_names &&
           names_find(&names, small->feature_names[j]) != NAMES_ABSENT)
        j++;
    const bool failed = names.failed;
    names_release(&names);
    const bool lacks_intercept = pair->smaller.model->intercept && !pair->larger.model->intercept;
    const char *lacking = j < small->n_feature_names ? small->feature_names[j]
                          : lacks_intercept          ? "(intercept)"
                                                     : NULL;
    if (!likeness.same_offsets)
        log_warning(log, "compare",
                    "the models have different offsets; the test is valid only if %s can still fit "
                    "all that %s can",
                    pair->larger.name, pair->smaller.name);
    if (!failed && lacking != NULL)
        log_warning(log, "compare",
                    "%s has no coefficient named %s; the test is valid only if it can still fit "
                    "all that %s can",
                    pair->larger.name, lacking, pair->smaller.name);
    return !failed || error_no_memory(error);
}

/* Each negative binomial's deviance is for its own theta, so only their likelihoods compare. */
static double deviance_of(const struct model *model)
{
    const struct model_inference *inference = &model->inference;
    return model->loss->parameter == PARAMETER_THETA ? -2 * inference->log_likelihood
                                                     : inference->deviance;
}

bool models_compare(struct named_model first, struct named_model second, const struct log *log,
                    struct comparison *comparison, struct error *error)
{
    if (!check_model(first, log, error) || !check_model(second, log, error) ||
        !check_families(first, second, error))
        return false;
    const bool ascending = first.model->inference.parameters <= second.model->inference.parameters;
    *comparison = (struct comparison){ascending ? first : second, ascending ? second : first,
                                      .df_residual = NAN};
    const struct model *smaller = comparison->smaller.model, *larger = comparison->larger.model;
    const double gain = deviance_of(smaller) - deviance_of(larger);
    comparison->df = round(larger->inference.parameters - smaller->inference.parameters);
    struct likeness likeness;
    if (!compare_fixed_terms(comparison, &likeness, error) ||
        !check_rows(comparison, likeness, log, error))
        return false;
    if (!(comparison->df > 0))
        return error_input(
            error,
            "the models have as many parameters, so neither contains the other; compare their AIC");
    if (isnan(gain))
        return error_input(
            error, "negative binomial models with --vcov quasi have no likelihood to compare");
    if (gain < 0 && differ(deviance_of(smaller), deviance_of(larger)))
        return error_input(error,
                           "%s has more parameters but fits worse, so it does not contain %s",
                           comparison->larger.name, comparison->smaller.name);
    comparison->statistic = fmax(gain, 0);
    if (model_estimates_dispersion(larger)) {
        comparison->df_residual = round((double)larger->run.rows - larger->inference.parameters);
        comparison->statistic /= comparison->df * larger->inference.dispersion;
        comparison->p =
            fisher_upper(comparison->statistic, comparison->df, comparison->df_residual);
    } else {
        comparison->p = chi_squared_upper(comparison->statistic, comparison->df);
    }
    if (!isfinite(comparison->statistic))
        return error_input(error,
                           "%s fits every row exactly, which leaves no dispersion to test against",
                           comparison->larger.name);
    return warn_unless_nested(comparison, likeness, log, error);
}
