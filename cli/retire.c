#include "cli/command.h"
#include "common/base/text.h"
#include "operations/client.h"

static void respond(struct client *client, const Curvet__Response *response)
{
    struct error error;
    if (response->body_case != CURVET__RESPONSE__BODY_RESULT)
        return;
    result_from_wire(response->result, &error);
    if (error.kind == ERROR_NONE)
        log_info(client->machine.log, "retired",
                 "worker %s is retired; later fits go without its rows", client->request.retire);
    machine_fail(&client->machine, &error);
}

static bool run(struct invocation *call)
{
    struct client client = {.request = {.body_case = CURVET__REQUEST__BODY_RETIRE},
                            .respond = respond,
                            .needs_job_control = "retire"};
    const struct option_group groups[] = {CLIENT_GROUPS(&client), {0}};
    if (!command_parse(call, groups) || !text_check_name(call->operands[0], &call->error))
        return false;
    client.request.retire = (char *)call->operands[0];
    return client_run(&client, call);
}

const struct command command_retire = {
    .name = "retire",
    .summary = "have a server go on without a worker",
    .usage = "--server tcp://HOST:PORT [OPTIONS] NAME",
    .description = "Has the server forget a worker, so that queued and later fits neither wait for "
                   "it nor use its rows. A live worker is dismissed. One that is in the running "
                   "fit cannot be retired until that has ended or been cancelled.",
    .example = "curvet retire --server tcp://127.0.0.1:7700 site-d",
    .least_operands = 1,
    .most_operands = 1,
    .run = run,
};
