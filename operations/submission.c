#include "operations/submission.h"

#include "common/base/system.h"
#include "common/net/wire_progress.h"
#include "server/job_id.h"

#include <string.h>

const struct option_spec submission_specs[] = {
    {"allow-missing", OPTION_FLAG, offsetof(struct submission, allow_missing),
     .help = "fit without workers that stay away past the server's --worker-timeout, and name them "
             "in the model"},
    {0},
};

static void request_submit(struct submission *submission)
{
    struct client *client = &submission->client;
    client->request.body_case = CURVET__REQUEST__BODY_SUBMIT;
    client->request.submit = &submission->job;
    client->resend_each_heartbeat = false;
}

/* Once the server has the job, requests need only its id. */
static void request_follow(struct submission *submission)
{
    struct client *client = &submission->client;
    client->request.body_case =
        submission->cancelled ? CURVET__REQUEST__BODY_CANCEL : CURVET__REQUEST__BODY_FOLLOW;
    client->request.follow = submission->job.id;
    client->resend_each_heartbeat = true;
}

static void announce(struct submission *submission)
{
    const struct number_text id = job_id_text(submission->job.id);
    log_event(submission->client.machine.log, LOG_INFO, "submitted",
              LOG_FIELDS(LOG_TEXT("job", id.text)), "submitted as job %s", id.text);
    submission->announced = true;
}

static void respond(struct client *client, const Curvet__Response *response)
{
    struct submission *submission = (struct submission *)client;
    const struct log *log = client->machine.log;
    const bool accepted = response->body_case == CURVET__RESPONSE__BODY_QUEUED ||
                          response->body_case == CURVET__RESPONSE__BODY_PROGRESS;
    if (accepted && !submission->announced)
        announce(submission);
    request_follow(submission);
    if (response->body_case == CURVET__RESPONSE__BODY_PROGRESS) {
        /* A server that restarts with no state must wait for this many workers. */
        submission->job.workers = response->progress->sites;
        const struct progress progress = progress_from_wire(response->progress);
        report_progress(&submission->report, &progress);
    } else if (response->body_case == CURVET__RESPONSE__BODY_RESULT &&
               response->result->id == submission->job.id) {
        client_take_result(client, response->result, submission->fit.output, true);
    } else if (response->body_case == CURVET__RESPONSE__BODY_QUEUED) {
        if (strcmp(response->queued, submission->waiting) != 0 && response->queued[0] != '\0')
            log_info(log, "waiting", "%s", response->queued);
        snprintf(submission->waiting, sizeof submission->waiting, "%s", response->queued);
    } else if (submission->cancelled) {
        machine_fail(&client->machine, &(struct error){ERROR_INTERRUPTED, "interrupted"});
    } else if (response->body_case == CURVET__RESPONSE__BODY_UNKNOWN) {
        log_warning(log, "resubmit", "the server has forgotten the fit, so it is submitted again");
        submission->report = (struct report){.log = log, .trace = submission->fit.trace};
        request_submit(submission);
        client_ask(client);
    }
}

static void interrupt(struct client *client)
{
    struct submission *submission = (struct submission *)client;
    if (submission->cancelled || !client->connected) {
        machine_fail(&client->machine, &(struct error){ERROR_INTERRUPTED, "interrupted"});
        return;
    }
    log_info(client->machine.log, "interrupt", "interrupted; asking the server for its best model");
    submission->cancelled = true;
    request_follow(submission);
    client_ask(client);
}

bool submission_run(struct submission *submission, struct invocation *call)
{
    submission->client.respond = respond;
    submission->client.interrupt = interrupt;
    submission->client.wait_while_connected = true;
    bool ok = fit_flags_prepare(&submission->fit, call, TOPOLOGY_STAR, REPORT_TRACE_HEADER) &&
              fit_flags_job(&submission->fit, call, &submission->job);
    submission->job.id = system_random();
    submission->job.allow_missing = submission->allow_missing;
    submission->report = (struct report){.log = &call->log, .trace = submission->fit.trace};
    request_submit(submission);
    ok = ok && client_run(&submission->client, call);
    fit_flags_close(&submission->fit);
    return ok;
}
