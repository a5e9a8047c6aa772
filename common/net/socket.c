#include "common/net/socket.h"

#include "common/base/limits.h"

#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <zmq.h>

enum {
    /* TCP alone would take a quarter of an hour to give up on a dead connection. With these it
     * takes about half a minute, even if the connection is idle. */
    RETRANSMIT_TIMEOUT_MILLISECONDS = 30000,
    KEEPALIVE_IDLE_SECONDS = 15,
    KEEPALIVE_INTERVAL_SECONDS = 5,
    /* The backoff between reconnections: parties that start in any order meet without a pause. */
    FIRST_RECONNECT_MILLISECONDS = 20,
    LONGEST_RECONNECT_MILLISECONDS = 250,
};

bool socket_open_loop(uv_loop_t *loop, struct error *error)
{
    const int status = uv_loop_init(loop);
    return status == 0 || error_errno(error, ERROR_SYSTEM, -status, "cannot start an event loop");
}

bool socket_error(struct error *error, const char *format, ...)
{
    const int number = zmq_errno();
    char context[sizeof error->message];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(context, sizeof context, format, arguments);
    va_end(arguments);
    return error_raise(error, number == ENOMEM ? ERROR_MEMORY : ERROR_SYSTEM, "%s: %s", context,
                       zmq_strerror(number));
}

void socket_set(const struct watched_socket *watched, int option, int value)
{
    zmq_setsockopt(watched->socket, option, &value, sizeof value);
}

static void on_edge(uv_poll_t *poll, int status, int events)
{
    (void)status, (void)events;
    ((struct watched_socket *)poll->data)->maybe_readable = true;
}

static void set_tcp_options(const struct watched_socket *watched)
{
    const int64_t most = LIMIT_MESSAGE_BYTES;
    zmq_setsockopt(watched->socket, ZMQ_MAXMSGSIZE, &most, sizeof most);
    /* ZeroMQ's own heartbeats are not used: with a full queue they can abort the process. */
    socket_set(watched, ZMQ_TCP_MAXRT, RETRANSMIT_TIMEOUT_MILLISECONDS);
    socket_set(watched, ZMQ_TCP_KEEPALIVE, 1);
    socket_set(watched, ZMQ_TCP_KEEPALIVE_IDLE, KEEPALIVE_IDLE_SECONDS);
    socket_set(watched, ZMQ_TCP_KEEPALIVE_INTVL, KEEPALIVE_INTERVAL_SECONDS);
    socket_set(watched, ZMQ_RECONNECT_IVL, FIRST_RECONNECT_MILLISECONDS);
    socket_set(watched, ZMQ_RECONNECT_IVL_MAX, LONGEST_RECONNECT_MILLISECONDS);
    socket_set(watched, ZMQ_BACKLOG, (int)LIMIT_WORKERS);
}

bool socket_open(struct watched_socket *watched, void *context, int type, uv_loop_t *loop,
                 struct error *error)
{
    int descriptor;
    size_t size = sizeof descriptor;
    *watched = (struct watched_socket){.poll = malloc(sizeof(uv_poll_t))};
    if (watched->poll == NULL)
        return error_no_memory(error);
    if ((watched->socket = zmq_socket(context, type)) == NULL ||
        zmq_getsockopt(watched->socket, ZMQ_FD, &descriptor, &size) != 0 ||
        uv_poll_init(loop, watched->poll, descriptor) != 0) {
        socket_error(error, "cannot open a socket");
        if (watched->socket != NULL)
            zmq_close(watched->socket);
        free(watched->poll);
        *watched = (struct watched_socket){0};
        return false;
    }
    watched->maybe_readable = true;
    watched->poll->data = watched;
    uv_poll_start(watched->poll, UV_READABLE, on_edge);
    socket_set(watched, ZMQ_LINGER, 0);
    if (type == ZMQ_DEALER || type == ZMQ_ROUTER)
        set_tcp_options(watched);
    return true;
}

bool socket_open_monitor(struct watched_socket *monitor, const struct watched_socket *subject,
                         int events, void *context, uv_loop_t *loop, struct error *error)
{
    char name[64];
    snprintf(name, sizeof name, "inproc://monitor-%p-%llu", subject->socket,
             (unsigned long long)uv_hrtime());
    if (!socket_open(monitor, context, ZMQ_PAIR, loop, error))
        return false;
    /* A full queue of events would block ZeroMQ's own thread. */
    socket_set(monitor, ZMQ_RCVHWM, 0);
    if (zmq_socket_monitor(subject->socket, name, events) != 0 ||
        zmq_connect(monitor->socket, name) != 0)
        return socket_error(error, "cannot watch a socket");
    return true;
}

static void free_handle(uv_handle_t *handle)
{
    free(handle);
}

void socket_close(struct watched_socket *watched, int linger)
{
    if (watched->socket == NULL)
        return;
    uv_close((uv_handle_t *)watched->poll, free_handle);
    zmq_socket_monitor(watched->socket, NULL, 0);
    socket_set(watched, ZMQ_LINGER, linger);
    zmq_close(watched->socket);
    *watched = (struct watched_socket){0};
}

bool socket_next_event(struct watched_socket *monitor, struct socket_event *event)
{
    /* An event is a frame with its kind and its detail, then one with the endpoint. */
    uint8_t frame[sizeof(uint16_t) + sizeof(int32_t)];
    char endpoint[sizeof(struct endpoint)] = "";
    if (!monitor->maybe_readable ||
        zmq_recv(monitor->socket, frame, sizeof frame, ZMQ_DONTWAIT) < 0)
        return monitor->maybe_readable = false;
    zmq_recv(monitor->socket, endpoint, sizeof endpoint - 1, ZMQ_DONTWAIT);
    uint16_t kind;
    int32_t detail;
    memcpy(&kind, frame, sizeof kind);
    memcpy(&detail, frame + sizeof kind, sizeof detail);
    const char *colon = strrchr(endpoint, ':');
    const unsigned port = colon != NULL ? (unsigned)strtoul(colon + 1, NULL, 10) : 0;
    *event = (struct socket_event){kind, detail, port};
    return true;
}

bool socket_end_connection(int descriptor, unsigned port)
{
    union {
        struct sockaddr any;
        struct sockaddr_in ipv4;
        struct sockaddr_in6 ipv6;
    } own = {.ipv6 = {0}};
    socklen_t size = sizeof own;
    if (getsockname(descriptor, &own.any, &size) != 0)
        return false;
    const bool accepted = (own.any.sa_family == AF_INET && ntohs(own.ipv4.sin_port) == port) ||
                          (own.any.sa_family == AF_INET6 && ntohs(own.ipv6.sin6_port) == port);
    return accepted && shutdown(descriptor, SHUT_RDWR) == 0;
}

const char *socket_plain_address(const char *address)
{
    static const char mapped[] = "::ffff:";
    return strncmp(address, mapped, strlen(mapped)) == 0 ? address + strlen(mapped) : address;
}

const char *socket_handshake_failure(struct socket_event event, bool keyed)
{
    if (event.kind == ZMQ_EVENT_HANDSHAKE_FAILED_AUTH)
        return "it does not list this key; give it the .pub file";
    if (event.kind == ZMQ_EVENT_HANDSHAKE_FAILED_PROTOCOL &&
        event.detail == ZMQ_PROTOCOL_ERROR_ZMTP_MECHANISM_MISMATCH)
        return keyed ? "the other side uses no keys, and this side does"
                     : "the other side requires keys, and this side has none; see `curvet keygen "
                       "--help`";
    if (event.kind == ZMQ_EVENT_HANDSHAKE_FAILED_PROTOCOL ||
        event.kind == ZMQ_EVENT_HANDSHAKE_FAILED_NO_DETAIL)
        return keyed ? "the handshake failed; is the listening side's public key the right one?"
                     : "the handshake failed; is the other side curvet, and without keys?";
    return NULL;
}
