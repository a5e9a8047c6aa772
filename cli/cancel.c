#include "cli/command.h"
#include "operations/client.h"
#include "server/job_id.h"

/* The request is repeated each heartbeat, until the job has ended. */
static void respond(struct client *client, const Curvet__Response *response)
{
    const uint64_t id = client->request.cancel_job;
    const struct log *log = client->machine.log;
    if (response->body_case == CURVET__RESPONSE__BODY_UNKNOWN)
        client_fail_for_unknown_job(client, id);
    if (response->body_case != CURVET__RESPONSE__BODY_RESULT)
        return;
    const Curvet__Result *result = response->result;
    if (result->cancelled)
        log_info(log, "cancelled", "job %s is cancelled", job_id_text(id).text);
    else
        log_warning(log, "ended", "job %s had already %s", job_id_text(id).text,
                    error_is_failure(result_kind(result)) ? "failed" : "finished");
    machine_finish(&client->machine);
}

static bool run(struct invocation *call)
{
    struct client client = {.request = {.body_case = CURVET__REQUEST__BODY_CANCEL_JOB},
                            .respond = respond,
                            .needs_job_control = "cancel",
                            .resend_each_heartbeat = true};
    const struct option_group groups[] = {CLIENT_GROUPS(&client), {0}};
    return command_parse(call, groups) &&
           job_id_parse(call->operands[0], &client.request.cancel_job, &call->error) &&
           client_run(&client, call);
}

const struct command command_cancel = {
    .name = "cancel",
    .summary = "end a server's queued or running fit",
    .usage = "--server tcp://HOST:PORT [OPTIONS] ID",
    .description = "Takes a fit out of the queue, or ends a running one at its best model, which "
                   "`pull --job` can then fetch. Returns once the fit has ended. `curvet jobs` "
                   "lists the ids.",
    .example = "curvet cancel --server tcp://127.0.0.1:7700 3f9c2a17d0b45e68",
    .least_operands = 1,
    .most_operands = 1,
    .run = run,
};
