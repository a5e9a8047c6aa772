#include "cli/command.h"
#include "common/base/file.h"
#include "operations/client.h"
#include "server/job_id.h"

struct pull {
    struct client client;
    const char *output, *job;
};

static const struct option_spec specs[] = {
    {"output", OPTION_TEXT, offsetof(struct pull, output), "MODEL", "where to write the model",
     .otherwise = "standard output", .letter = 'o'},
    {"job", OPTION_TEXT, offsetof(struct pull, job), "ID",
     "the fit to fetch, as `curvet jobs` lists it",
     .otherwise = "the running fit, or else the last"},
    {0},
};

static void respond(struct client *client, const Curvet__Response *response)
{
    if (response->body_case == CURVET__RESPONSE__BODY_RESULT)
        client_take_result(client, response->result, ((struct pull *)client)->output, false);
    else if (response->body_case == CURVET__RESPONSE__BODY_UNKNOWN)
        client_fail_for_unknown_job(client, client->request.pull_job);
}

static bool ask_for_job(struct pull *pull, struct error *error)
{
    pull->client.needs_job_control = "pull --job";
    pull->client.request.body_case = CURVET__REQUEST__BODY_PULL_JOB;
    return job_id_parse(pull->job, &pull->client.request.pull_job, error) ||
           error_wrap(error, "--job");
}

static bool run(struct invocation *call)
{
    struct pull pull = {
        .client = {.request = {.body_case = CURVET__REQUEST__BODY_PULL, .pull = true},
                   .respond = respond}};
    const struct option_group groups[] = {
        CLIENT_GROUPS(&pull.client), {"Output", specs, &pull}, {0}};
    return command_parse(call, groups) && (pull.job == NULL || ask_for_job(&pull, &call->error)) &&
           (pull.output == NULL || file_check_writable(pull.output, &call->error)) &&
           client_run(&pull.client, call);
}

const struct command command_pull = {
    .name = "pull",
    .summary = "fetch a server's present coefficients",
    .usage = "--server tcp://HOST:PORT [OPTIONS] -o MODEL",
    .description = "Writes the server's last model or, in the middle of a fit, its present "
                   "coefficients, marked "
                   "as not converged and with a warning. --job fetches an earlier fit's model.",
    .example = "curvet pull --server tcp://127.0.0.1:7700 -o now.json",
    .run = run,
};
