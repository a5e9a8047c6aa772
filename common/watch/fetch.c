#include "common/watch/fetch.h"

#include "common/base/thread.h"
#include "common/watch/listener.h"
#include "common/watch/monitor.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/event.h>
#include <math.h>
#include <string.h>

enum {
    MOST_BODY_BYTES = 16 << 20,        /* far above the status of the largest cluster */
    LONGEST_TIMEOUT_SECONDS = 1000000, /* libevent takes an int */
};

struct fetch {
    struct address address; /* numeric */
    double timeout;
    struct event_base *base;
    struct unpacker *unpacker;
    const Curvet__Status *status;
    struct error *error;
};

static void on_response(struct evhttp_request *request, void *argument)
{
    struct fetch *fetch = argument;
    event_base_loopexit(fetch->base, NULL);
    if (request == NULL || evhttp_request_get_response_code(request) == 0) {
        error_format(fetch->error, ERROR_NETWORK,
                     "no answer; is a server or peer running there with --http?");
        return;
    }
    const int code = evhttp_request_get_response_code(request);
    const char *type =
        evhttp_find_header(evhttp_request_get_input_headers(request), "Content-Type");
    struct evbuffer *body = evhttp_request_get_input_buffer(request);
    const struct bytes bytes = {evbuffer_pullup(body, -1), evbuffer_get_length(body)};
    if (code == HTTP_OK && type != NULL && strcmp(type, MONITOR_PROTOBUF) == 0 &&
        bytes.data != NULL)
        fetch->status = (const Curvet__Status *)message_unpack(
            fetch->unpacker, &curvet__status__descriptor, bytes, fetch->error);
    else
        error_format(fetch->error, ERROR_PROTOCOL, "the answer (HTTP %d) is not curvet's status",
                     code);
}

static void ask(struct fetch *fetch)
{
    const struct address *address = &fetch->address;
    const double timeout = fetch->timeout;
    struct evhttp_connection *connection =
        evhttp_connection_base_new(fetch->base, NULL, address->host, (uint16_t)address->port);
    if (connection == NULL)
        return;
    struct evhttp_request *request = evhttp_request_new(on_response, fetch);
    if (request != NULL) {
        const double seconds = fmin(timeout, LONGEST_TIMEOUT_SECONDS);
        const struct timeval limit = {(time_t)seconds, (suseconds_t)(1e6 * fmod(seconds, 1))};
        char host[sizeof address->host + 16];
        snprintf(host, sizeof host, strchr(address->host, ':') ? "[%s]:%u" : "%s:%u", address->host,
                 address->port);
        evhttp_add_header(evhttp_request_get_output_headers(request), "Host", host);
        evhttp_add_header(evhttp_request_get_output_headers(request), "Accept", MONITOR_PROTOBUF);
        evhttp_connection_set_max_headers_size(connection, LISTENER_HEADER_BYTES);
        evhttp_connection_set_max_body_size(connection, MOST_BODY_BYTES);
        evhttp_connection_set_timeout(connection, (int)seconds + 1);
        error_format(fetch->error, ERROR_NETWORK, "no answer in %g s", timeout);
        event_base_loopexit(fetch->base, &limit);
        if (evhttp_make_request(connection, request, EVHTTP_REQ_GET, "/status") == 0)
            event_base_dispatch(fetch->base);
    }
    evhttp_connection_free(connection);
}

static void *run_fetch(void *argument)
{
    struct fetch *fetch = argument;
    if ((fetch->base = event_base_new()) == NULL) {
        error_format_errno(fetch->error, ERROR_SYSTEM, errno, "cannot start an event loop");
        return NULL;
    }
    *fetch->error = ERROR_OUT_OF_MEMORY; /* stands unless the request can be made */
    ask(fetch);
    event_base_free(fetch->base);
    return NULL;
}

bool fetch_status(const char *text, double timeout, struct unpacker *unpacker,
                  const Curvet__Status **status, struct error *error)
{
    struct fetch fetch = {.timeout = timeout, .unpacker = unpacker, .error = error};
    struct address given;
    bool loopback;
    if (!listener_parse_address(text, &given, error) ||
        !listener_resolve(&given, &fetch.address, &loopback, error))
        return false;
    char *host = fetch.address.host;
    if (strcmp(host, "0.0.0.0") == 0 || strcmp(host, "::") == 0)
        snprintf(host, sizeof fetch.address.host, host[0] == ':' ? "::1" : "127.0.0.1");
    /* libevent writes without MSG_NOSIGNAL, so it runs on a thread that blocks SIGPIPE. */
    pthread_t thread;
    if (thread_start(&thread, run_fetch, &fetch) != 0)
        return error_system(error, "cannot start a thread");
    pthread_join(thread, NULL);
    *status = fetch.status;
    return fetch.status != NULL || error_wrap(error, "%s", text);
}
