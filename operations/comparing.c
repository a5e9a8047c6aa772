#include "operations/comparing.h"

#include "common/base/text.h"

#include <jansson.h>

const struct option_spec comparing_specs[] = {
    {"json", OPTION_FLAG, 0, .help = "print the test as JSON"},
    {0},
};

static bool print_json(FILE *stream, const struct comparison *test, struct error *error)
{
    const bool by_f = !isnan(test->df_residual);
    json_t *object =
        json_pack("{sfsIsfss}", "statistic", test->statistic, "df", (json_int_t)test->df, "p",
                  test->p, "test", by_f ? "F" : "likelihood-ratio");
    const bool ok =
        object != NULL &&
        (!by_f || json_object_set_new(object, "df_residual",
                                      json_integer((json_int_t)test->df_residual)) == 0);
    if (ok) {
        json_dumpf(object, stream, 0);
        fputc('\n', stream);
    }
    json_decref(object);
    return ok || error_no_memory(error);
}

static void print_model(FILE *stream, struct named_model named)
{
    const struct model *model = named.model;
    char formula[200] = "";
    if (model->schema->formula != NULL)
        text_append(formula, sizeof formula, ": %s", model->schema->formula->question.formula);
    text_make_printable(formula);
    fprintf(stream, "%10.0f %16.10g %16.10g  %s%s\n", model->inference.parameters,
            model->inference.deviance, model->inference.aic, named.name, formula);
}

static void print_text(FILE *stream, const struct comparison *test)
{
    fprintf(stream, "%10s %16s %16s  %s\n", "parameters", "deviance", "AIC", "model");
    print_model(stream, test->smaller);
    print_model(stream, test->larger);
    if (isnan(test->df_residual))
        fprintf(stream, "\nLikelihood-ratio test: chi-squared = %.6g on %.0f degree%s of freedom",
                test->statistic, test->df, test->df == 1 ? "" : "s");
    else
        fprintf(stream, "\nF test: F = %.6g on %.0f and %.0f degrees of freedom", test->statistic,
                test->df, test->df_residual);
    if (test->p < 1e-300) /* it is about to underflow */
        fputs(", p < 1e-300\n", stream);
    else
        fprintf(stream, ", p = %.3g\n", test->p);
}

bool comparing_run(struct named_model first, struct named_model second, bool json,
                   struct invocation *call)
{
    struct comparison test;
    if (!models_compare(first, second, &call->log, &test, &call->error))
        return false;
    if (json)
        return print_json(call->output, &test, &call->error);
    print_text(call->output, &test);
    return true;
}
