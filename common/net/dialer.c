#include "common/net/dialer.h"

#include <math.h>
#include <zmq.h>

#define FIRST_PATIENCE 2.0 /* seconds; every fifth try waits longer, for a very slow link */
#define UNRESOLVED_PATIENCE 0.5

enum {
    LINGER_MILLISECONDS = 500
};

void dialer_close(struct dialer *dialer)
{
    socket_close(&dialer->data, dialer->up ? LINGER_MILLISECONDS : 0);
    socket_close(&dialer->monitor, 0);
    dialer->up = false;
}

static bool redial(struct dialer *dialer, double now)
{
    struct endpoint endpoint;
    struct error *error = &dialer->trouble;
    dialer_close(dialer);
    dialer->redial_at = now + UNRESOLVED_PATIENCE;
    if (!address_resolve(&dialer->dial->address, dialer->turn, &endpoint, error) ||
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
        return error_runtime(error, "cannot use the keys: %s", zmq_strerror(zmq_errno()));
    if (zmq_connect(socket, endpoint.text) != 0)
        return error_runtime(error, "cannot connect to %s: %s", endpoint.text,
                             zmq_strerror(zmq_errno()));
    dialer->redial_at = now + FIRST_PATIENCE * (++dialer->turn % 5 == 0 ? 5 : 1);
    return true;
}

bool dialer_poll(struct dialer *dialer, double now, enum link_state *state, const char **why)
{
    struct socket_event event;
    *state = LINK_DOWN;
    while (dialer->monitor.socket != NULL && socket_next_event(&dialer->monitor, &event)) {
        *why = socket_handshake_fault(event, dialer->own != NULL);
        if (event.kind == ZMQ_EVENT_HANDSHAKE_SUCCEEDED) {
            *state = LINK_UP;
            *why = "connected";
            dialer->redial_at = INFINITY;
            dialer->turn--; /* this address is the one to try first next time */
            return dialer->up = true;
        }
        if (*why != NULL) {
            const bool final = event.kind == ZMQ_EVENT_HANDSHAKE_FAILED_AUTH ||
                               event.detail == ZMQ_PROTOCOL_ERROR_ZMTP_MECHANISM_MISMATCH;
            *state = final ? LINK_REFUSED : LINK_DOWN;
            return true;
        }
        if (dialer->up) {
            /* A new socket, so that what was queued for the old connection is not sent. */
            *why = "the connection closed";
            dialer->up = false;
            dialer->redial_at = now + 0.05;
            return true;
        }
    }
    *why = dialer->trouble.message;
    return now >= dialer->redial_at && !redial(dialer, now);
}

bool dialer_send(struct dialer *dialer, struct bytes bytes)
{
    dialer->data.suspect |= dialer->up;
    return dialer->up && zmq_send(dialer->data.socket, bytes.data, bytes.size, ZMQ_DONTWAIT) >= 0;
}
