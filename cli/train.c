#include "cli/command.h"
#include "common/base/limits.h"
#include "common/fit/report.h"
#include "operations/local.h"

static bool run(struct invocation *call)
{
    struct local local = {0};
    const struct option_group groups[] = {LOCAL_GROUPS(&local), {0}};
    command_exit_on_signal(EXIT_FAILED);
    const bool ok = command_parse(call, groups) && local_build(&local, call, REPORT_TRACE_HEADER) &&
                    local_run(&local, call);
    command_exit_on_signal(EXIT_FAILED);
    local_release(&local);
    return ok;
}

const struct command command_train = {
    .name = "train",
    .summary = "fit a model on this machine, as a whole cluster in one process",
    .usage = "DATA... [OPTIONS] -o MODEL",
    .description = "Fits a model to LIBSVM or CSV files, or to standard input for `-`. It runs the "
                   "same server and "
                   "workers as a real cluster, as threads and with no ports.",
    .example =
        "curvet train data.svm -o model.json\n"
        "curvet train a.csv b.csv --formula 'sick ~ age + log(dose) + .site' -o model.json\n"
        "curvet train a.csv b.csv --label visits --loss poisson --l2 0 --std-errors -o model.json",
    .least_operands = 1,
    .most_operands = LIMIT_WORKERS,
    .run = run,
};
