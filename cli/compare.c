/* curvet compare: tests a model against a larger one. */
#include "common/model/compare.h"

#include "cli/command.h"
#include "common/base/text.h"

#include <jansson.h>

static const struct option_spec specs[] = {
    {"json", OPTION_FLAG, 0, .help = "print the test as JSON"},
    {0},
};

static bool print_json(const struct comparison *test, struct error *error)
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
        json_dumpf(object, stdout, 0);
        fputc('\n', stdout);
    }
    json_decref(object);
    return ok || error_no_memory(error);
}

static void print_model(struct named_model named)
{
    const struct model *model = named.model;
    char formula[200] = "";
    if (model->schema->formula != NULL)
        text_append(formula, sizeof formula, ": %s", model->schema->formula->question.formula);
    text_make_printable(formula);
    printf("%10.0f %16.10g %16.10g  %s%s\n", model->inference.parameters, model->inference.deviance,
           model->inference.aic, named.name, formula);
}

static void print_text(const struct comparison *test)
{
    printf("%10s %16s %16s  %s\n", "parameters", "deviance", "AIC", "model");
    print_model(test->smaller);
    print_model(test->larger);
    if (isnan(test->df_residual))
        printf("\nLikelihood-ratio test: chi-squared = %.6g on %.0f degree%s of freedom",
               test->statistic, test->df, test->df == 1 ? "" : "s");
    else
        printf("\nF test: F = %.6g on %.0f and %.0f degrees of freedom", test->statistic, test->df,
               test->df_residual);
    if (test->p < 1e-300) /* it is about to underflow */
        puts(", p < 1e-300");
    else
        printf(", p = %.3g\n", test->p);
}

static bool run(struct invocation *call)
{
    bool json;
    struct model first, second;
    struct comparison test;
    if (!command_parse(call, (struct option_group[]){{"Output", specs, &json}, {0}}) ||
        !model_load(call->operands[0], &call->pool, &first, &call->error) ||
        !model_load(call->operands[1], &call->pool, &second, &call->error) ||
        !models_compare((struct named_model){call->operands[0], &first},
                        (struct named_model){call->operands[1], &second}, &call->log, &test,
                        &call->error))
        return false;
    if (json)
        return print_json(&test, &call->error);
    print_text(&test);
    return true;
}

const struct command command_compare = {
    .name = "compare",
    .summary = "test a model against a larger one",
    .usage = "SMALL FULL",
    .description = "Gives the likelihood-ratio test, or the F test where the dispersion is "
                   "estimated. The larger model must contain the smaller, and both must be fitted "
                   "to the same rows, with no penalty.",
    .example = "curvet train visits.csv --formula 'sick ~ age*sex' -o full.json\n"
               "curvet train visits.csv --formula 'sick ~ age' --rows-of full.json -o small.json\n"
               "curvet compare small.json full.json",
    .least_operands = 2,
    .most_operands = 2,
    .run = run,
};
