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

void dialer_close(struct dialer *dialer)
{
    socket_close(&dialer->data, dialer->up ? SOCKET_LINGER_MILLISECONDS : 0);
    socket_close(&dialer->monitor, 0);
    dialer->up = false;
}

static bool redial(struct dialer *dialer, double now)
{
    struct endpoint endpoint;
    struct error *error = &dialer->last_error;
    dialer_close(dialer);
    dialer->redial_at = now + RETRY_SECONDS;
    if (!address_resolve(&dialer->dial->address, dialer->attempt, &endpoint, error) ||
        !socket_open(&dialer->data, dialer->context, ZMQ_DEALER, dialer->loop, error) ||
        !socket_open_monitor(&dialer->monitor, &dialer->data, dialer->context, dialer->loop, error))
        return false;
    void *socket = dialer->data.socket;
    socket_set(&dialer->data, ZMQ_IPV6, endpoint.ipv6);
    if (dialer->own != NULL &&
        (zmq_setsockopt(socket, ZMQ_CURVE_SERVERKEY, dialer->dial->key.text, KEY_LENGTH + 1) != 0 ||
         zmq_setsockopt(socket, ZMQ_CURVE_PUBLICKEY, dialer->own->public.text, KEY_LENGTH + 1) !=
             0 ||
         zmq_setsockopt(socket, ZMQ_CURVE_SECRETKEY, dialer->own->secret.text, KEY_LENGTH + 1) !=
             0))
        return socket_error(error, "cannot use the keys");
    if (zmq_connect(socket, endpoint.text) != 0)
        return socket_error(error, "cannot connect to %s", endpoint.text);
    const bool wait_long = ++dialer->attempt % ATTEMPTS_PER_LONG_TIMEOUT == 0;
    dialer->redial_at = now + (wait_long ? LONG_CONNECT_TIMEOUT_SECONDS : CONNECT_TIMEOUT_SECONDS);
    return true;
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
