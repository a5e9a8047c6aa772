/* curvet summary: a model's coefficient table. */
#include "cli/command.h"
#include "common/model/model_report.h"

static const struct option_spec specs[] = {
    {"level", OPTION_NUMBER, 0, "X", "the level of the confidence limits", .fallback = "0.95",
     .above = true, .most = 1, .below = true},
    {0},
};

static bool run(struct invocation *call)
{
    double level;
    struct model model;
    if (!command_parse(call, (struct option_group[]){{"Table", specs, &level}, {0}}) ||
        !model_load(call->operands[0], &call->pool, &model, &call->error))
        return false;
    model_print_summary(&model, level, stdout);
    return true;
}

const struct command command_summary = {
    .name = "summary",
    .summary = "print a model's coefficient table",
    .usage = "MODEL",
    .description = "Prints the coefficients. For a model fitted with --std-errors it adds standard "
                   "errors, z, p, confidence limits, deviance and AIC, and after --cv the curve.",
    .example = "curvet train visits.csv --label visits --loss poisson --l2 0 --std-errors -o "
               "model.json\ncurvet summary model.json",
    .least_operands = 1,
    .most_operands = 1,
    .run = run,
};
