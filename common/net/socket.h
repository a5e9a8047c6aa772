/* ZeroMQ sockets as curvet uses them: bounded, never blocking, and watched by a libuv loop.
 * ZeroMQ's handles are void pointers. */
#ifndef CURVET_NET_SOCKET_H
#define CURVET_NET_SOCKET_H

#include "common/net/address.h"
#include "common/net/machine.h"

#include <uv.h>

/* A socket, and the handle that wakes its loop. ZeroMQ's descriptor signals only edges, which a
 * send can swallow, so a wake-up says no more than "look": `suspect` is set by it and by every
 * send, and cleared only by a receive that finds nothing. */
struct watched_socket {
    void *socket; /* NULL if closed */
    uv_poll_t *poll;
    bool suspect;
};

/* With the options that every TCP socket gets. */
bool socket_open(struct watched_socket *watched, void *context, int type, uv_loop_t *loop,
                 struct error *error);
/* Opens a PAIR that gets the connection events of `subject`. */
bool socket_open_monitor(struct watched_socket *monitor, const struct watched_socket *subject,
                         void *context, uv_loop_t *loop, struct error *error);
/* What is still unsent gets `linger` milliseconds. The loop must run again to free the handle. */
void socket_close(struct watched_socket *watched, int linger);

void socket_set(const struct watched_socket *watched, int option, int value);

struct socket_event {
    int kind; /* ZMQ_EVENT_... */
    int detail;
};
bool socket_next_event(struct watched_socket *monitor, struct socket_event *event);

/* Why a handshake failed, in words; NULL for any other event. */
const char *socket_handshake_fault(struct socket_event event, bool keyed);

#endif
