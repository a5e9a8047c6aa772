/* curvet summary: a model's coefficient table. */
#include "cli/command.h"
#include "common/model/model_report.h"

static const struct option_spec specs[] = {
    {"level", OPTION_NUMBER, offsetof(struct summary_style, level), "X",
     "the level of the confidence limits", .fallback = "0.95", .above = true, .most = 1,
     .below = true},
    {"exp", OPTION_FLAG, offsetof(struct summary_style, exponentiate),
     .help = "show odds, rate or hazard ratios in place of the coefficients"},
    {0},
};

static bool run(struct invocation *call)
{
    struct summary_style style;
    struct model model;
    if (!command_parse(call, (struct option_group[]){{"Table", specs, &style}, {0}}) ||
        !model_load(call->operands[0], &call->pool, &model, &call->error))
        return false;
    if (style.exponentiate && model.loss->ratio_name == NULL)
        return error_input(
            &call->error, "--exp: the coefficients of a %s model are not logarithms of ratios",
            model.loss->link_name != NULL ? model.loss->link_name : model.loss->name);
    if (style.exponentiate && model.outputs > 1 && !model.reference_class)
        return error_input(&call->error, "--exp: this model has no reference class for odds "
                                         "ratios; fit it with --formula and no penalty");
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
