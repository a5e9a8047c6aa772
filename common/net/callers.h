/* The keyed connections that have spoken to a listening socket, so that each can be ended when its
 * grant is withdrawn. ZeroMQ checks a key only in the handshake, and has no call to close one
 * connection. One that has not spoken is sent nothing, and is ended when it does speak. */
#ifndef CURVET_NET_CALLERS_H
#define CURVET_NET_CALLERS_H

#include "common/net/grants.h"
#include "common/net/machine.h"

struct caller;

/* Set the first three fields, and zero the rest. The pointers are borrowed. */
struct callers {
    struct grants *grants;
    unsigned port; /* of the listening socket */
    const struct log *log;

    struct caller *by_descriptor;
    size_t capacity;
    size_t withdrawals; /* those that have been acted on */
};

/* Notes that a message came on `link`, over the TCP socket `descriptor`, and copies the grant of
 * that index. False if the message must be dropped: the connection has then been ended. */
bool callers_admit(struct callers *callers, link_id link, int descriptor, size_t index,
                   struct grant *grant);

/* Ends the connections whose grants have been withdrawn since the last call. */
void callers_end_withdrawn(struct callers *callers);

void callers_release(struct callers *callers);

#endif
