/* ZeroMQ sockets as curvet uses them: bounded, never blocking, and watched by a libuv loop.
 * ZeroMQ's handles are void pointers. */
#ifndef CURVET_NET_SOCKET_H
#define CURVET_NET_SOCKET_H

#include "common/net/address.h"
#include "common/net/machine.h"

#include <uv.h>

enum {
    /* Time for a last message to leave a closing socket, without a long wait if nobody is there. */
    SOCKET_LINGER_MILLISECONDS = 500
};

/* A socket, and the handle that wakes its loop. ZeroMQ's descriptor is edge-triggered, and a send
 * can consume the edge. So every wake-up and every send sets `maybe_readable`, and only finding no
 * message clears it. It must not move while it is open. */
struct watched_socket {
    void *socket; /* NULL if closed */
    uv_poll_t *poll;
    bool maybe_readable;
};

/* uv_loop_init, with an error. */
bool socket_open_loop(uv_loop_t *loop, struct error *error);

/* Reports the failure of the last ZeroMQ call as "context: cause". Returns false. */
bool socket_error(struct error *error, const char *format, ...) PRINTF_LIKE(2, 3);

/* A DEALER or ROUTER gets curvet's TCP options. On failure the socket is left closed. */
bool socket_open(struct watched_socket *watched, void *context, int type, uv_loop_t *loop,
                 struct error *error);
/* Opens a PAIR that gets the `events` of `subject`, a mask of ZMQ_EVENT_... */
bool socket_open_monitor(struct watched_socket *monitor, const struct watched_socket *subject,
                         int events, void *context, uv_loop_t *loop, struct error *error);
/* What is still unsent gets `linger` milliseconds. The loop must run again to free the handle. */
void socket_close(struct watched_socket *watched, int linger);

void socket_set(const struct watched_socket *watched, int option, int value);

struct socket_event {
    int kind; /* ZMQ_EVENT_... */
    int detail;
    unsigned port; /* the one that the socket listens on or dials */
};
/* False if no event is waiting. */
bool socket_next_event(struct watched_socket *monitor, struct socket_event *event);

/* Why a handshake failed, in words; NULL for any other event. */
const char *socket_handshake_failure(struct socket_event event, bool keyed);

/* Shuts down a TCP connection that ZeroMQ accepted on `port`, which ZeroMQ then closes. False, with
 * nothing done, if the descriptor is no longer such a connection. */
bool socket_end_connection(int descriptor, unsigned port);

/* A Peer-Address for the log. A socket that takes both families gives IPv4 ones in IPv6's form. */
const char *socket_plain_address(const char *address);

#endif
