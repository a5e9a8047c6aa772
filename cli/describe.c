/* curvet describe: rows, missing values, means and level counts, pooled and by site. */
#include "cli/command.h"
#include "operations/describing.h"

static bool run(struct invocation *call)
{
    struct describing flags;
    describing_prepare(&flags);
    const struct option_group groups[] = {DESCRIBING_GROUPS(&flags), {0}};
    return command_parse(call, groups) && describing_run(&flags, call);
}

const struct command command_describe = {
    .name = "describe",
    .summary = "summarise the columns, pooled and by site",
    .usage = "--server tcp://HOST:PORT | DATA... [OPTIONS]",
    .description =
        "Prints the rows, missing values, means, standard deviations and level counts, "
        "pooled and by site, with each site's quartiles. It asks a server's workers, or "
        "reads files, each of which is a site. With --by "
        "it prints a paper's first table. Workers with --roster give pooled figures only.",
    .example =
        "curvet describe --server tcp://127.0.0.1:7700\n"
        "curvet describe north.csv south.csv --columns age,sex --by sick --where 'age >= 18'",
    .most_operands = SIZE_MAX,
    .run = run,
};
