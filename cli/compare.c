/* curvet compare: tests a model against a larger one. */
#include "cli/command.h"
#include "operations/comparing.h"

static bool run(struct invocation *call)
{
    bool json;
    struct model first, second;
    return command_parse(call, (struct option_group[]){{"Output", comparing_specs, &json}, {0}}) &&
           model_load(call->operands[0], &call->pool, &first, &call->error) &&
           model_load(call->operands[1], &call->pool, &second, &call->error) &&
           comparing_run((struct named_model){call->operands[0], &first},
                         (struct named_model){call->operands[1], &second}, json, call);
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
