#include "common/net/accept_monitor.h"

#include "common/base/system.h"
#include "common/net/descriptors.h"

#include <errno.h>
#include <zmq.h>

/* A shortage lasts until the operator acts, and those who are turned away keep trying. */
#define LIMIT_WARNING_SECONDS 10.0

enum {
    BATCH = 4096 /* so that a flood of events cannot hold up the heartbeats */
};

bool accept_monitor_open(struct accept_monitor *monitor, const struct watched_socket *listener,
                         void *context, uv_loop_t *loop, struct error *error)
{
    const int events =
        ZMQ_EVENT_ACCEPTED | ZMQ_EVENT_ACCEPT_FAILED | ZMQ_EVENT_HANDSHAKE_FAILED_PROTOCOL;
    return socket_open_monitor(&monitor->events, listener, events, context, loop, error);
}

void accept_monitor_close(struct accept_monitor *monitor)
{
    socket_close(&monitor->events, 0);
}

static void warn_of_limit(struct accept_monitor *monitor, int number, double now)
{
    if (now < monitor->next_limit_warning_at)
        return;
    monitor->next_limit_warning_at = now + LIMIT_WARNING_SECONDS;
    const int limit = descriptors_limit();
    if (number == EMFILE)
        log_event(monitor->log, LOG_WARNING, "limit", LOG_FIELDS(LOG_NUMBER("open_files", limit)),
                  "turning connections away: the limit of open files is %d; %s", limit,
                  DESCRIPTORS_ADVICE);
    else
        log_warning(monitor->log, "limit", "cannot accept connections: %s", zmq_strerror(number));
}

/* Of failed handshakes, only protocol failures are logged. The authenticator logs unlisted keys,
 * and the others may be no more than a port scan or a health probe. */
static void take_event(struct accept_monitor *monitor, struct socket_event event, double now)
{
    if (event.kind == ZMQ_EVENT_ACCEPTED && descriptors_is_reserved(event.detail)) {
        socket_end_connection(event.detail, event.port);
        warn_of_limit(monitor, EMFILE, now);
    } else if (event.kind == ZMQ_EVENT_ACCEPT_FAILED &&
               (event.detail == EMFILE || event.detail == ENFILE || event.detail == ENOBUFS ||
                event.detail == ENOMEM)) {
        warn_of_limit(monitor, event.detail, now);
    } else if (event.kind == ZMQ_EVENT_HANDSHAKE_FAILED_PROTOCOL &&
               now >= monitor->next_handshake_warning_at) {
        monitor->next_handshake_warning_at = now + WARNING_INTERVAL_SECONDS;
        log_warning(monitor->log, "refused", "refused a connection: %s",
                    socket_handshake_failure(event, monitor->keyed));
    }
}

bool accept_monitor_poll(struct accept_monitor *monitor)
{
    const double now = system_now();
    struct socket_event event;
    for (size_t taken = 0; taken < BATCH && socket_next_event(&monitor->events, &event); taken++)
        take_event(monitor, event, now);
    return monitor->events.maybe_readable;
}
