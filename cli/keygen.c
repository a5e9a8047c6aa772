#include "cli/command.h"
#include "common/net/keys.h"

static bool run(struct invocation *call)
{
    struct key_pair pair;
    if (!command_parse(call, (const struct option_group[]){{0}}) ||
        !key_pair_generate(call->operands[0], &pair, &call->error))
        return false;
    log_info(&call->log, "written",
             "wrote %s.key, which stays here, and %s.pub, which is for the others and holds this "
             "public key:",
             call->operands[0], call->operands[0]);
    puts(pair.public.text);
    return true;
}

const struct command command_keygen = {
    .name = "keygen",
    .summary = "make a key pair",
    .usage = "NAME",
    .description =
        "Writes the secret key to NAME.key, which only its owner can read, and the public key to "
        "NAME.pub and standard output. A server admits the worker called NAME if NAME.pub is in "
        "its "
        "--allow folder. NAME may start with a folder. No file is ever replaced.",
    .example = "curvet keygen site-a\ncurvet worker --server tcp://hub:7700 --key site-a.key "
               "--server-key hub.pub site-a.csv",
    .least_operands = 1,
    .most_operands = 1,
    .run = run,
};
