#include "operations/describe_client.h"

#include "common/base/system.h"
#include "common/net/wire_describe.h"

#include <string.h>

static bool take_parts(struct describe_client *asker, const Curvet__Descriptions *message,
                       struct error *error)
{
    asker->parts = POOL_NEW(asker->pool, struct description, message->n_parts);
    if (!pool_check(asker->pool, error))
        return false;
    for (asker->count = 0; asker->count < message->n_parts; asker->count++)
        if (!description_from_wire(message->parts[asker->count], asker->pool,
                                   &asker->parts[asker->count], error))
            return false;
    return asker->count > 0 || error_protocol(error, "the server's answer describes no site");
}

static void respond(struct client *client, const Curvet__Response *response)
{
    struct describe_client *asker = (struct describe_client *)client;
    struct error error;
    if (response->body_case == CURVET__RESPONSE__BODY_QUEUED) {
        if (strcmp(response->queued, asker->waiting) != 0 && response->queued[0] != '\0')
            log_info(client->machine.log, "waiting", "%s", response->queued);
        snprintf(asker->waiting, sizeof asker->waiting, "%s", response->queued);
    } else if (response->body_case == CURVET__RESPONSE__BODY_RESULT) {
        result_from_wire(response->result, &error);
        if (error_is_failure(error.kind))
            machine_fail(&client->machine, &error);
    } else if (response->body_case == CURVET__RESPONSE__BODY_DESCRIPTIONS) {
        if (take_parts(asker, response->descriptions, &error))
            machine_finish(&client->machine);
        else
            machine_fail(&client->machine, &error);
    }
}

bool describe_client_run(struct describe_client *asker, const struct describe_request *request,
                         struct invocation *call)
{
    struct client *client = &asker->client;
    Curvet__Describe *message = POOL_NEW(&call->pool, Curvet__Describe, 1);
    Curvet__DescribeRequest *asked = describe_request_to_wire(request, &call->pool);
    if (!pool_check(&call->pool, &call->error))
        return false;
    curvet__describe__init(message);
    message->id = system_random();
    message->request = asked;
    asker->pool = &call->pool;
    client->request.body_case = CURVET__REQUEST__BODY_DESCRIBE;
    client->request.describe = message;
    client->respond = respond;
    client->wait_while_connected = client->resend_each_heartbeat = true;
    client->needs_job_control = "describe";
    return client_run(client, call);
}
