#include "common/watch/listener.h"

#include "common/base/system.h"
#include "common/base/thread.h"

#include <arpa/inet.h>
#include <errno.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/event.h>
#include <netdb.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

enum {
    HTTP_FORBIDDEN_HOST = 403,
    MOST_BODY_BYTES = 1024,                        /* enough to tell a POST why it is refused */
    MOST_UNREAD_BYTES = 4 * LISTENER_HEADER_BYTES, /* well above any one valid request */
};

/* libevent 2.1 limits neither the number of connections nor their life, so a reference to each is
 * kept here. The reference also keeps its descriptor open, which makes a shutdown always safe. */
struct connection {
    struct bufferevent *stream; /* NULL in a free slot */
    double opened_at;
};

struct listener {
    struct responder *responder;
    struct address address;
    bool loopback;
    struct event_base *base;
    struct evhttp *http;
    struct event *expiry_timer, *stop_event;
    int stop_descriptor;
    pthread_t thread;
    bool running;
    struct connection connections[LISTENER_CONNECTIONS];
};

bool listener_parse_address(const char *text, struct address *address, struct error *error)
{
    const char *rest = strncmp(text, "http://", 7) == 0 ? text + 7 : text;
    const size_t length = strlen(rest);
    const char *host = rest[0] == ':' ? "127.0.0.1" : strchr(rest, ':') ? "" : "127.0.0.1:";
    char whole[sizeof address->host + 32];
    snprintf(whole, sizeof whole, "%s%.*s", host,
             (int)length - (length > 0 && rest[length - 1] == '/'), rest);
    return address_parse(whole, address, error) ||
           error_input(error, "\"%.200s\" is not an address; write PORT or HOST:PORT", text);
}

bool listener_resolve(const struct address *address, struct address *numeric, bool *loopback,
                      struct error *error)
{
    struct endpoint endpoint;
    if (!address_resolve(address, 0, &endpoint, error))
        return false;
    *loopback = endpoint.loopback;
    return address_parse(endpoint.text, numeric, error);
}

void listener_reply(struct evhttp_request *request, int code, const char *type, const void *body,
                    size_t size)
{
    char length[24];
    snprintf(length, sizeof length, "%zu", size);
    const char *const headers[][2] = {
        {"Content-Type", type},
        {"Content-Length", length},
        {"Connection", "close"},
        {"Cache-Control", "no-store"},
        {"X-Content-Type-Options", "nosniff"},
        {"Content-Security-Policy",
         "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
         "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
         "require-trusted-types-for 'script'"},
    };
    if (evhttp_request_get_command(request) != EVHTTP_REQ_HEAD &&
        evbuffer_add(evhttp_request_get_output_buffer(request), body, size) != 0) {
        evhttp_send_error(request, HTTP_INTERNAL, NULL);
        return;
    }
    for (size_t i = 0; i < sizeof headers / sizeof *headers; i++)
        evhttp_add_header(evhttp_request_get_output_headers(request), headers[i][0], headers[i][1]);
    evhttp_send_reply(request, code, NULL, NULL);
}

void listener_reply_text(struct evhttp_request *request, int code, const char *text)
{
    listener_reply(request, code, "text/plain; charset=utf-8", text, strlen(text));
}

/* Guards against DNS rebinding: a web page can point its own name at 127.0.0.1 and so read a
 * loopback port through a visitor's browser. Its requests then carry that name. */
static bool is_own_host(const struct listener *listener, const char *host)
{
    struct in_addr number;
    return host == NULL || host[0] == '[' || inet_pton(AF_INET, host, &number) == 1 ||
           strcasecmp(host, "localhost") == 0 || strcasecmp(host, listener->address.host) == 0;
}

static void on_request(struct evhttp_request *request, void *argument)
{
    const struct listener *listener = argument;
    const enum evhttp_cmd_type method = evhttp_request_get_command(request);
    if (listener->loopback && !is_own_host(listener, evhttp_request_get_host(request))) {
        listener_reply_text(request, HTTP_FORBIDDEN_HOST,
                            "this port is on loopback; ask for it as localhost or 127.0.0.1\n");
    } else if (method != EVHTTP_REQ_GET && method != EVHTTP_REQ_HEAD) {
        evhttp_add_header(evhttp_request_get_output_headers(request), "Allow", "GET, HEAD");
        listener_reply_text(request, HTTP_BADMETHOD, "this port is read-only; use GET\n");
    } else {
        const char *path = evhttp_uri_get_path(evhttp_request_get_evhttp_uri(request));
        listener->responder->respond(listener->responder, request, path != NULL ? path : "");
    }
}

/* libevent then reads the end of the stream, and frees its side. */
static void shut_down(struct bufferevent *stream)
{
    shutdown(bufferevent_getfd(stream), SHUT_RDWR);
}

static void release(struct connection *connection)
{
    if (connection->stream == NULL)
        return;
    shut_down(connection->stream);
    bufferevent_decref(connection->stream);
    *connection = (struct connection){0};
}

/* libevent clears a stream's callbacks when it has done with it. */
static bool has_ended(const struct connection *connection)
{
    bufferevent_event_cb on_event;
    bufferevent_getcb(connection->stream, NULL, NULL, &on_event, NULL);
    return on_event == NULL;
}

/* Closes the connections that have ended or are too old. Returns a free slot, or else the oldest
 * connection's. */
static struct connection *expire_connections(struct listener *listener)
{
    const double now = system_now();
    struct connection *oldest = listener->connections;
    for (size_t i = 0; i < LISTENER_CONNECTIONS; i++) {
        struct connection *each = &listener->connections[i];
        if (each->stream != NULL && (has_ended(each) || now >= each->opened_at + LISTENER_SECONDS))
            release(each);
        if (each->opened_at < oldest->opened_at)
            oldest = each;
    }
    return oldest;
}

static void on_tick(evutil_socket_t descriptor, short what, void *listener)
{
    (void)descriptor, (void)what;
    expire_connections(listener);
}

/* libevent keeps reading while it waits to write a response, so its input needs a bound. */
static void on_input(struct evbuffer *input, const struct evbuffer_cb_info *change, void *stream)
{
    if (change->n_added > 0 && evbuffer_get_length(input) > MOST_UNREAD_BYTES)
        shut_down(stream);
}

static struct bufferevent *on_connection(struct event_base *base, void *listener)
{
    struct connection *slot = expire_connections(listener);
    struct bufferevent *stream = bufferevent_socket_new(base, -1, BEV_OPT_CLOSE_ON_FREE);
    if (stream == NULL)
        return NULL;
    release(slot);
    bufferevent_incref(stream);
    evbuffer_add_cb(bufferevent_get_input(stream), on_input, stream);
    *slot = (struct connection){stream, system_now()};
    return stream;
}

static void on_stop(evutil_socket_t descriptor, short what, void *base)
{
    (void)descriptor, (void)what;
    event_base_loopbreak(base);
}

static void *run_thread(void *base)
{
    event_base_dispatch(base);
    return NULL;
}

/* Leaves errno set on failure. */
static bool set_up(struct listener *listener)
{
    struct event_base *base = listener->base = event_base_new();
    if (listener->stop_descriptor < 0 || base == NULL ||
        (listener->http = evhttp_new(base)) == NULL)
        return false;
    evhttp_set_max_headers_size(listener->http, LISTENER_HEADER_BYTES);
    evhttp_set_max_body_size(listener->http, MOST_BODY_BYTES);
    evhttp_set_allowed_methods(listener->http, UINT16_MAX); /* so that on_request can answer 405 */
    evhttp_set_bevcb(listener->http, on_connection, listener);
    evhttp_set_gencb(listener->http, on_request, listener);
    listener->expiry_timer = event_new(base, -1, EV_PERSIST, on_tick, listener);
    listener->stop_event = event_new(base, listener->stop_descriptor, EV_READ, on_stop, base);
    return listener->expiry_timer != NULL && listener->stop_event != NULL &&
           event_add(listener->expiry_timer, &(struct timeval){.tv_sec = 1}) == 0 &&
           event_add(listener->stop_event, NULL) == 0;
}

static bool bind_port(struct listener *listener, const struct log *log, struct error *error)
{
    struct address numeric;
    if (!listener_resolve(&listener->address, &numeric, &listener->loopback, error))
        return false;
    struct evhttp_bound_socket *bound =
        evhttp_bind_socket_with_handle(listener->http, numeric.host, (uint16_t)numeric.port);
    struct sockaddr_storage own;
    socklen_t size = sizeof own;
    char port[8];
    char url[sizeof numeric.host + 32];
    if (bound == NULL ||
        getsockname(evhttp_bound_socket_get_fd(bound), (struct sockaddr *)&own, &size) != 0 ||
        getnameinfo((struct sockaddr *)&own, size, NULL, 0, port, sizeof port, NI_NUMERICSERV) != 0)
        return error_errno(error, ERROR_SYSTEM, errno, "cannot listen on %s:%u",
                           listener->address.host, numeric.port);
    snprintf(url, sizeof url, strchr(numeric.host, ':') ? "http://[%s]:%s/" : "http://%s:%s/",
             numeric.host, port);
    log_event(log, listener->loopback ? LOG_INFO : LOG_WARNING, "http",
              LOG_FIELDS(LOG_TEXT("address", url)), "the live page is at %s%s", url,
              listener->loopback ? ""
                                 : ", with no authentication: anyone who can reach it sees the "
                                   "fit's progress and the workers' names and sizes");
    return true;
}

static bool start_thread(struct listener *listener, struct error *error)
{
    listener->running = thread_start(&listener->thread, run_thread, listener->base) == 0;
    return listener->running || error_system(error, "cannot start a thread");
}

bool listener_open(const struct address *address, struct responder *responder,
                   const struct log *log, struct listener **opened, struct error *error)
{
    struct listener *listener = malloc(sizeof *listener);
    if (listener == NULL)
        return error_no_memory(error);
    *listener = (struct listener){responder, *address, .stop_descriptor = eventfd(0, EFD_CLOEXEC)};
    const bool ok = (set_up(listener) ||
                     error_errno(error, ERROR_SYSTEM, errno, "cannot start an event loop")) &&
                    bind_port(listener, log, error) && start_thread(listener, error);
    if (ok)
        *opened = listener;
    else
        listener_close(&listener);
    return ok;
}

void listener_close(struct listener **held)
{
    struct listener *listener = *held;
    if (listener == NULL)
        return;
    if (listener->running) {
        eventfd_write(listener->stop_descriptor, 1);
        pthread_join(listener->thread, NULL);
    }
    for (size_t i = 0; i < LISTENER_CONNECTIONS; i++)
        release(&listener->connections[i]);
    if (listener->http != NULL)
        evhttp_free(listener->http);
    if (listener->expiry_timer != NULL)
        event_free(listener->expiry_timer);
    if (listener->stop_event != NULL)
        event_free(listener->stop_event);
    if (listener->base != NULL)
        event_base_free(listener->base);
    if (listener->stop_descriptor >= 0)
        close(listener->stop_descriptor);
    free(listener);
    *held = NULL;
}
