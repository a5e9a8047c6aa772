#include "operations/client.h"

#include "common/base/text.h"
#include "common/fit/report.h"
#include "operations/fit_flags.h"
#include "server/job_id.h"

#include <math.h>
#include <string.h>

enum {
    SERVER_LINK = 0
};

const struct option_spec client_specs[] = {
    {"timeout", OPTION_NUMBER, offsetof(struct client, timeout), "S",
     "give up after S seconds without the server", .fallback = "10", .above = true},
    {0},
};

static bool is_checking_server(const struct client *client)
{
    return client->needs_job_control != NULL && !client->has_job_control;
}

void client_ask(struct client *client)
{
    Curvet__Request status = CURVET__REQUEST__INIT;
    status.body_case = CURVET__REQUEST__BODY_STATUS;
    status.status = true;
    Curvet__Request *request = is_checking_server(client) ? &status : &client->request;
    machine_send(&client->machine, SERVER_LINK, &ENVELOPE(REQUEST, request, request));
}

static void check_server(struct client *client, const Curvet__Status *status)
{
    struct error error;
    client->has_job_control = status->job_control;
    if (status->job_control) {
        client_ask(client);
        return;
    }
    error_format(&error, ERROR_PROTOCOL,
                 "the server at %s runs an older release, which has no `%s`; upgrade the server",
                 client->server.server, client->needs_job_control);
    machine_fail(&client->machine, &error);
}

static void start(struct machine *machine, double now)
{
    ((struct client *)machine)->heard_at = now;
}

static void receive(struct machine *machine, const struct sender *sender,
                    const Curvet__Envelope *envelope, double now)
{
    struct client *client = (struct client *)machine;
    struct error error;
    if (envelope->body_case == CURVET__ENVELOPE__BODY_RESPONSE) {
        client->heard_at = now;
        if (is_checking_server(client) &&
            envelope->response->body_case == CURVET__RESPONSE__BODY_STATUS)
            check_server(client, envelope->response->status);
        else
            client->respond(client, envelope->response);
    } else if (envelope->body_case == CURVET__ENVELOPE__BODY_REFUSAL) {
        refusal_from_wire(envelope->refusal, &error);
        error_prefix(&error, "refused by %s", client->server.server);
        machine_fail(machine, &error);
    } else {
        machine_drop(machine, sender, "it is not a response", now);
    }
}

static void step(struct machine *machine, double now)
{
    struct client *client = (struct client *)machine;
    struct error error;
    if (now < machine->wake_at)
        return;
    if (client->wait_while_connected && client->connected)
        client->heard_at = now;
    machine->wake_at = fmin(now + HEARTBEAT_SECONDS, client->heard_at + client->timeout);
    if (now >= client->heard_at + client->timeout) {
        error_format(&error, ERROR_NETWORK,
                     "no answer from %s in %g s%s; is a server running there?",
                     client->server.server, client->timeout, client->link_failure);
        machine_fail(machine, &error);
    } else if (client->resend_each_heartbeat) {
        client_ask(client);
    }
}

static void link_changed(struct machine *machine, link_id link, enum link_state state,
                         const char *why, double now)
{
    struct client *client = (struct client *)machine;
    struct error error;
    (void)link, (void)now;
    client->link_failure[0] = '\0';
    if (state == LINK_DOWN)
        text_append(client->link_failure, sizeof client->link_failure, " (%s)", why);
    client->connected = state == LINK_UP;
    client->has_job_control = false;
    if (state == LINK_UP)
        client_ask(client);
    if (state == LINK_REFUSED) {
        error_format(&error, ERROR_NETWORK, "refused by %s: %s", client->server.server, why);
        machine_fail(machine, &error);
    }
}

static void interrupt(struct machine *machine, double now)
{
    struct client *client = (struct client *)machine;
    (void)now;
    if (client->interrupt != NULL)
        client->interrupt(client);
    else
        machine_fail(machine, &(struct error){ERROR_INTERRUPTED, "interrupted"});
}

static void destroy(struct machine *machine)
{
    (void)machine;
}

bool client_run(struct client *client, struct invocation *call)
{
    static const struct machine_ops ops = {start, receive, step, link_changed, interrupt, destroy};
    struct machine *machine = &client->machine;
    *machine = (struct machine){.ops = &ops, .log = &call->log};
    client->call = call;
    client->request.base = (ProtobufCMessage)PROTOBUF_C_MESSAGE_INIT(&curvet__request__descriptor);
    const bool ok =
        call_flags_prepare(&client->server, call) && call_flags_run(&client->server, call, machine);
    machine_destroy(&machine);
    return ok;
}

void client_fail_for_unknown_job(struct client *client, uint64_t id)
{
    struct error error;
    error_format(&error, ERROR_INPUT,
                 "the server has no job %s; `curvet jobs` lists those that it has",
                 job_id_text(id).text);
    machine_fail(&client->machine, &error);
}

void client_log_warnings(const struct client *client, const Curvet__Result *result)
{
    for (size_t i = 0; i < result->n_warnings; i++) {
        const Curvet__Warning *warning = result->warnings[i];
        log_warning(client->machine.log, text_is_utf8(warning->event) ? warning->event : "server",
                    "%s", warning->message);
    }
}

void client_take_result(struct client *client, const Curvet__Result *result, const char *output,
                        bool summarise)
{
    struct machine *machine = &client->machine;
    const bool fitted = !error_is_failure(result_kind(result));
    struct pool pool = {0};
    struct model model;
    struct error error;
    bool ok = true;
    client_log_warnings(client, result);
    if (fitted || result->model[0] != '\0') {
        ok = model_from_text(result->model, strlen(result->model), &pool, &model, &error) ||
             error_wrap(&error, "the server's model");
        if (ok && summarise)
            report_result(machine->log, &model);
        else if (ok && !model.run.converged)
            log_warning(machine->log, "unfinished",
                        "this model is unfinished, and NOT converged: %s",
                        model.run.stopped != NULL ? model.run.stopped : "the fit is still running");
        ok = ok && write_model_text(client->call, output, result->model, &error);
    }
    pool_release(&pool);
    if (ok)
        result_from_wire(result, &error);
    machine_fail(machine, &error);
}
