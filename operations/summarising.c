#include "operations/summarising.h"

const struct option_spec summarising_specs[] = {
    {"level", OPTION_NUMBER, offsetof(struct summary_style, level), "X",
     "the level of the confidence limits", .fallback = "0.95", .above = true, .most = 1,
     .below = true},
    {"exp", OPTION_FLAG, offsetof(struct summary_style, exponentiate),
     .help = "show odds, rate or hazard ratios in place of the coefficients"},
    {0},
};

bool summarising_check(const struct model *model, struct summary_style style, struct error *error)
{
    if (style.exponentiate && model->loss->ratio_name == NULL)
        return error_input(
            error, "--exp: the coefficients of a %s model are not logarithms of ratios",
            model->loss->link_name != NULL ? model->loss->link_name : model->loss->name);
    if (style.exponentiate && model->outputs > 1 && !model->reference_class)
        return error_input(error, "--exp: this model has no reference class for odds "
                                  "ratios; fit it with --formula and no penalty");
    return true;
}
