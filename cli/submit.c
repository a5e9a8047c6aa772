#include "cli/command.h"
#include "operations/submission.h"

static bool run(struct invocation *call)
{
    struct submission submission = {0};
    const struct option_group groups[] = {SUBMISSION_GROUPS(&submission), {0}};
    return command_parse(call, groups) && submission_run(&submission, call);
}

const struct command command_submit = {
    .name = "submit",
    .summary = "run another fit on a running cluster",
    .usage = "--server tcp://HOST:PORT [OPTIONS] -o MODEL",
    .description =
        "Has the server fit a model to the rows that its workers already hold, follows the fit, "
        "and "
        "writes the model here. Fits queue in order. Ctrl-C ends this one at its best model.",
    .example =
        "curvet submit --server tcp://127.0.0.1:7700 --formula 'sick ~ age*sex' -o full.json\n"
        "curvet submit --server tcp://127.0.0.1:7700 --l2 1e-3 -o ridge.json\n"
        "curvet submit --server tcp://127.0.0.1:7700 --l1 auto --cv 5 -o lasso.json",
    .run = run,
};
