#include "cli/command.h"
#include "cli/interrupt_flags.h"
#include "operations/serving.h"

static bool run(struct invocation *call)
{
    struct serving serving = {0};
    struct interrupt_flags interrupt = {0};
    const struct option_group groups[] = {
        SERVING_GROUPS(&serving), {"Signals", interrupt_specs, &interrupt}, {0}};
    const bool ok =
        interrupt_flags_parse(&interrupt, call, groups, EXIT_DONE) && serving_run(&serving, call);
    return interrupt_flags_conclude(&interrupt, call, ok);
}

const struct command command_worker = {
    .name = "worker",
    .summary = "hold rows, and work on a server's fits",
    .usage = "--server tcp://HOST:PORT [OPTIONS] DATA...",
    .description =
        "Loads the rows and works on the server's fits until it is dismissed or stopped. The rows "
        "never leave it. Without --label, every CSV column stays available to formulas. "
        "It may start before the server, needs only an outgoing connection, and "
        "reconnects by itself.",
    .example = "curvet worker --server tcp://127.0.0.1:7700 --name site-a site-a.csv\n"
               "curvet worker --server tcp://127.0.0.1:7700 --shard 0/4 big.svm",
    .least_operands = 1,
    .most_operands = SIZE_MAX,
    .run = run,
};
