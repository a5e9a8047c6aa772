#include "common/model/model_terms.h"

#include "common/base/text.h"
#include "common/family/distributions.h"

#include <jansson.h>

size_t model_term_count(const struct model *model)
{
    return (size_t)model->schema->features + model->intercept;
}

double model_test_freedom(const struct model *model)
{
    return model_estimates_dispersion(model) ? (double)model->run.rows - model->inference.parameters
                                             : INFINITY;
}

void model_find_term(const struct model *model, size_t row, size_t output, double critical,
                     struct model_term *term)
{
    const struct schema *schema = model->schema;
    const size_t j = !model->intercept ? row : row == 0 ? schema->features : row - 1;
    if (j == schema->features)
        snprintf(term->name, sizeof term->name, "(intercept)");
    else if (schema->roles != NULL)
        snprintf(term->name, sizeof term->name, "%s", schema->feature_names[j]);
    else
        snprintf(term->name, sizeof term->name, "%zu", j + schema->index_base);
    const double *std_errors = model->inference.std_errors;
    term->estimate = model->theta[j * model->outputs + output];
    term->std_error = std_errors != NULL ? std_errors[j * model->outputs + output] : NAN;
    term->statistic = term->estimate / term->std_error;
    term->p = student_two_sided(term->statistic, model_test_freedom(model));
    term->low = term->estimate - critical * term->std_error;
    term->high = term->estimate + critical * term->std_error;
}

static json_t *number_or_null(double value)
{
    return isfinite(value) ? json_real(value) : json_null();
}

static json_t *term_to_json(const struct model *model, size_t row, size_t output, double critical)
{
    struct model_term term;
    model_find_term(model, row, output, critical, &term);
    if (!text_is_utf8(term.name)) /* it was cut within a character */
        text_make_printable(term.name);
    const char *class = model->loss->labels == LABELS_MANY ? model->schema->classes[output] : NULL;
    return json_pack("{ss ss* so so so so so so}", "name", term.name, "class", class, "estimate",
                     number_or_null(term.estimate), "std_error", number_or_null(term.std_error),
                     "statistic", number_or_null(term.statistic), "p", number_or_null(term.p),
                     "lower", number_or_null(term.low), "upper", number_or_null(term.high));
}

bool model_print_terms_json(const struct model *model, double level, FILE *stream,
                            struct error *error)
{
    const double freedom = model_test_freedom(model);
    const double critical = student_critical_value(level, freedom);
    const bool has_ratios = model->outputs == 1 || model->reference_class;
    json_t *table = json_pack("{ss ss? s[]}", "test", isinf(freedom) ? "z" : "t", "ratio",
                              has_ratios ? model->loss->ratio_name : NULL, "terms");
    json_t *terms = json_object_get(table, "terms");
    bool ok = terms != NULL;
    for (size_t k = model->reference_class; k < model->outputs; k++)
        for (size_t row = 0; ok && row < model_term_count(model); row++)
            ok = json_array_append_new(terms, term_to_json(model, row, k, critical)) == 0;
    ok = ok && json_dumpf(table, stream, 0) == 0;
    json_decref(table);
    return ok || error_no_memory(error);
}
