#include "common/net/dialer.h"

#include <math.h>
#include <zmq.h>

/* How long an attempt may take before the next address is tried. Some attempts wait longer, so that
 * a very slow link can still finish its handshake. */
#define CONNECT_TIMEOUT_SECONDS 2.0
#define LONG_CONNECT_TIMEOUT_SECONDS 10.0
#define ATTEMPTS_PER_LONG_TIMEOUT 5
/* After a failure to resolve or connect: a container's name may appear at any moment. */
#define RETRY_SECONDS 0.5
/* After a close: time to read the messages that came just before it. */
#define REDIAL_SECONDS 0.05
/* How often to look for the answer to a lookup, and how long before its silence is reported. */
#define LOOKUP_POLL_SECONDS 0.005
#define SLOW_LOOKUP_SECONDS 1.0

void dialer_close(struct dialer *dialer)
{
    socket_close(&dialer->data, dialer->up ? SOCKET_LINGER_MILLISECONDS : 0);
    socket_close(&dialer->monitor, 0);
    dialer->up = false;
}

static bool connect_to(struct dialer *dialer, const struct endpoint *endpoint, double now)
{
    const int events = ZMQ_EVENT_HANDSHAKE_SUCCEEDED | ZMQ_EVENT_DISCONNECTED |
                       ZMQ_EVENT_HANDSHAKE_FAILED_AUTH | ZMQ_EVENT_HANDSHAKE_FAILED_PROTOCOL |
                       ZMQ_EVENT_HANDSHAKE_FAILED_NO_DETAIL;
    struct error *error = &dialer->last_error;
    if (!socket_open(&dialer->data, dialer->context, ZMQ_DEALER, dialer->loop, error) ||
        !socket_open_monitor(&dialer->monitor, &dialer->data, events, dialer->context, dialer->loop,
                             error))
        return false;
    void *socket = dialer->data.socket;
    socket_set(&dialer->data, ZMQ_IPV6, endpoint->ipv6);
    if (dialer->own != NULL &&
        (zmq_setsockopt(socket, ZMQ_CURVE_SERVERKEY, dialer->dial->key.text, KEY_LENGTH + 1) != 0 ||
         zmq_setsockopt(socket, ZMQ_CURVE_PUBLICKEY, dialer->own->public.text, KEY_LENGTH + 1) !=
             0 ||
         zmq_setsockopt(socket, ZMQ_CURVE_SECRETKEY, dialer->own->secret.text, KEY_LENGTH + 1) !=
             0))
        return socket_error(error, "cannot use the keys");
    if (zmq_connect(socket, endpoint->text) != 0)
        return socket_error(error, "cannot connect to %s", endpoint->text);
    const bool wait_long = ++dialer->attempt % ATTEMPTS_PER_LONG_TIMEOUT == 0;
    dialer->redial_at = now + (wait_long ? LONG_CONNECT_TIMEOUT_SECONDS : CONNECT_TIMEOUT_SECONDS);
    return true;
}

/* False, once, when the lookup has become slow. */
static bool await_lookup(struct dialer *dialer, double now)
{
    dialer->redial_at = now + LOOKUP_POLL_SECONDS;
    if (dialer->lookup_report_at == 0)
        dialer->lookup_report_at = now + SLOW_LOOKUP_SECONDS;
    if (now < dialer->lookup_report_at)
        return true;
    dialer->lookup_report_at = INFINITY;
    return error_raise(&dialer->last_error, ERROR_NETWORK, "no nameserver has answered for %s yet",
                       dialer->dial->address.host);
}

/* False if there is a failure to report. The time to connect starts once there is an address. */
static bool redial(struct dialer *dialer, double now)
{
    struct endpoint endpoint;
    dialer_close(dialer);
    const enum lookup_status status =
        lookup_endpoint(dialer->lookup, dialer->attempt, &endpoint, &dialer->last_error);
    if (status == LOOKUP_PENDING)
        return await_lookup(dialer, now);
    dialer->lookup_report_at = 0;
    dialer->redial_at = now + RETRY_SECONDS;
    return status == LOOKUP_FOUND && connect_to(dialer, &endpoint, now);
}

static const char *describe_unlisted_key(struct dialer *dialer)
{
    const struct key_pair *own = dialer->own;
    const char *name = own->name[0] != '\0' ? own->name : "NAME";
    error_format(&dialer->last_error, ERROR_NETWORK,
                 "it does not list this key; give it %s.pub, which holds %s", name,
                 own->public.text);
    return dialer->last_error.message;
}

bool dialer_poll(struct dialer *dialer, double now, enum link_state *state, const char **why)
{
    struct socket_event event;
    *state = LINK_DOWN;
    while (dialer->monitor.socket != NULL && socket_next_event(&dialer->monitor, &event)) {
        *why = socket_handshake_failure(event, dialer->own != NULL);
        if (event.kind == ZMQ_EVENT_HANDSHAKE_SUCCEEDED) {
            *state = LINK_UP;
            *why = "connected";
            dialer->redial_at = INFINITY;
            dialer->attempt--; /* this address is the one to try first next time */
            return dialer->up = true;
        }
        if (event.kind == ZMQ_EVENT_HANDSHAKE_FAILED_AUTH && dialer->own != NULL)
            *why = describe_unlisted_key(dialer);
        if (*why != NULL) {
            const bool permanent = event.kind == ZMQ_EVENT_HANDSHAKE_FAILED_AUTH ||
                                   event.detail == ZMQ_PROTOCOL_ERROR_ZMTP_MECHANISM_MISMATCH;
            *state = permanent ? LINK_REFUSED : LINK_DOWN;
            return true;
        }
        if (dialer->up) {
            /* Redial with a new socket, to discard what was queued for the old one. */
            *why = "the connection closed";
            dialer->up = false;
            dialer->redial_at = now + REDIAL_SECONDS;
            return true;
        }
    }
    *why = dialer->last_error.message;
    return now >= dialer->redial_at && !redial(dialer, now);
}

bool dialer_send(struct dialer *dialer, struct bytes bytes)
{
    dialer->data.maybe_readable |= dialer->up;
    return dialer->up && zmq_send(dialer->data.socket, bytes.data, bytes.size, ZMQ_DONTWAIT) >= 0;
}
