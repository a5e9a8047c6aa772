/* Watches a listening socket: logs the connections that fail, and closes those that would use up
 * the process's descriptors. With none left, ZeroMQ would retry in a busy loop without a word. */
#ifndef CURVET_NET_ACCEPT_MONITOR_H
#define CURVET_NET_ACCEPT_MONITOR_H

#include "common/net/socket.h"

/* Set the first two fields, and zero the rest. It must not move while it is open. */
struct accept_monitor {
    const struct log *log;
    bool keyed;

    struct watched_socket events;
    double next_handshake_warning_at, next_limit_warning_at;
};

/* Open it before `listener` is bound, and close it after `listener`, even if this fails. */
bool accept_monitor_open(struct accept_monitor *monitor, const struct watched_socket *listener,
                         void *context, uv_loop_t *loop, struct error *error);
void accept_monitor_close(struct accept_monitor *monitor);

/* Handles a batch of events. True if more may be waiting. Does nothing if it is not open. */
bool accept_monitor_poll(struct accept_monitor *monitor);

#endif
