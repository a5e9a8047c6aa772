#include "tests/support/mock_server.h"

#include "common/net/wire_options.h"
#include "common/net/wire_site.h"
#include "server/relay.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

static bool keep_message(struct port *port, link_id to, struct bytes bytes)
{
    struct mock_link *link = (struct mock_link *)port;
    Curvet__Envelope *envelope = curvet__envelope__unpack(NULL, bytes.size, bytes.data);
    (void)to;
    link->last = MESSAGE_CLONE(scratch_pool(), Curvet__FromWorker, envelope->from_worker);
    link->session = link->last->session;
    curvet__envelope__free_unpacked(envelope, NULL);
    return true;
}

void mock_server_restart(struct mock_server *server, size_t seat)
{
    struct mock_link *link = &server->links[seat];
    machine_destroy(&link->worker);
    *link = (struct mock_link){{.send = keep_message}, .worker = star_worker(server->star, seat)};
    link->worker->port = &link->port;
    link->worker->ops->start(link->worker, 0);
    server->steps[seat] = 0;
}

struct mock_server *mock_server_open(struct star *star)
{
    struct mock_server *server = POOL_NEW(scratch_pool(), struct mock_server, 1);
    server->star = star;
    for (size_t seat = 0; seat < star->sites; seat++)
        mock_server_restart(server, seat);
    return server;
}

void mock_server_close(struct mock_server *server)
{
    for (size_t seat = 0; seat < server->star->sites; seat++)
        machine_destroy(&server->links[seat].worker);
    star_close(server->star);
}

const Curvet__FromWorker *mock_server_tell(struct mock_server *server, size_t seat,
                                           Curvet__ToWorker message)
{
    struct mock_link *link = &server->links[seat];
    message.session = link->session;
    link->last = NULL;
    machine_deliver(
        link->worker, (struct sender){.address = "the mock server"},
        message_pack_into(scratch_pool(), &ENVELOPE(TO_WORKER, to_worker, &message).base), 0);
    return link->last;
}

const Curvet__InquiryResponse *mock_server_inquire(struct mock_server *server, size_t seat,
                                                   Curvet__Inquiry inquiry)
{
    Curvet__ToWorker message = CURVET__TO_WORKER__INIT;
    message.body_case = CURVET__TO_WORKER__BODY_INQUIRY;
    message.inquiry = &inquiry;
    const Curvet__FromWorker *answer = mock_server_tell(server, seat, message);
    require(answer == NULL || answer->body_case == CURVET__FROM_WORKER__BODY_INQUIRY_RESPONSE,
            "an inquiry got a message of kind %d", answer->body_case);
    return answer != NULL ? answer->inquiry_response : NULL;
}

void mock_server_plan_fit(struct mock_server *server, const char *options)
{
    const Curvet__Job *job = star_job(options);
    struct fit_options *parsed = POOL_NEW(scratch_pool(), struct fit_options, 1);
    struct error error;
    assert_ok(fit_options_import(job->settings, job->n_settings, TOPOLOGY_STAR, parsed, &error),
              error);
    const struct question question = fit_question(parsed);
    curvet__inquiry__init(&server->opening);
    server->opening.settings = job->settings;
    server->opening.n_settings = job->n_settings;
    if (negotiation_has_question(parsed))
        server->opening.question = question_to_wire(&question, scratch_pool());
    server->session++;
    memset(server->steps, 0, sizeof server->steps);
}

const Curvet__InquiryResponse *mock_server_step(struct mock_server *server, size_t seat,
                                                Curvet__MaskedRequest request)
{
    Curvet__Inquiry inquiry = CURVET__INQUIRY__INIT;
    request.session = server->session;
    request.step = server->steps[seat]++;
    if (request.step == 0)
        inquiry = server->opening;
    inquiry.masked = &request;
    return server->responses[seat] = mock_server_inquire(server, seat, inquiry);
}

Curvet__MaskedRequest mock_server_letters(const struct mock_server *server,
                                          const Curvet__InquiryResponse *const *written,
                                          size_t reader)
{
    static const size_t seats[STAR_MOST_SITES] = {0, 1, 2, 3, 4, 5};
    Curvet__MaskedRequest request = CURVET__MASKED_REQUEST__INIT;
    struct error error;
    request.n_letters = server->star->sites;
    for (size_t seat = 0; seat < request.n_letters; seat++)
        require(written[seat]->decline == NULL, "%s", written[seat]->decline->reason);
    assert_ok(relay_sort_letters(seats, written, request.n_letters, reader, scratch_pool(),
                                 &request.letters, &error),
              error);
    return request;
}

void mock_server_open_all(struct mock_server *server)
{
    for (size_t seat = 0; seat < server->star->sites; seat++)
        mock_server_step(server, seat, (Curvet__MaskedRequest)CURVET__MASKED_REQUEST__INIT);
}

void mock_server_relay(struct mock_server *server)
{
    const Curvet__InquiryResponse *written[STAR_MOST_SITES];
    memcpy(written, server->responses, sizeof written);
    for (size_t seat = 0; seat < server->star->sites; seat++)
        mock_server_step(server, seat, mock_server_letters(server, written, seat));
}

void mock_server_agree(struct mock_server *server, const char *options)
{
    mock_server_plan_fit(server, options);
    mock_server_open_all(server);
    while (server->responses[0]->masked != NULL && server->responses[0]->masked->letter != NULL)
        mock_server_relay(server);
}
