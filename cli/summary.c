/* curvet summary: a model's coefficient table. */
#include "cli/command.h"
#include "operations/summarising.h"

static bool run(struct invocation *call)
{
    struct summary_style style;
    struct model model;
    if (!command_parse(call, (struct option_group[]){{"Table", summarising_specs, &style}, {0}}) ||
        !model_load(call->operands[0], &call->pool, &model, &call->error) ||
        !summarising_check(&model, style, &call->error))
        return false;
    model_print_summary(&model, style, stdout);
    return true;
}

const struct command command_summary = {
    .name = "summary",
    .summary = "print a model's coefficient table",
    .usage = "MODEL",
    .description =
        "Prints the coefficients. For a model fitted with --std-errors it adds standard "
        "errors, z or t, p, confidence limits, deviance and AIC, and after --cv the curve.",
    .example = "curvet train visits.csv --label visits --loss poisson --l2 0 --std-errors -o "
               "model.json\ncurvet summary model.json",
    .least_operands = 1,
    .most_operands = 1,
    .run = run,
};
