/* An outgoing connection that keeps itself up. ZeroMQ retries a refused connection by itself; this
 * also starts over, with the name resolved anew and its next address, while the link stays down.
 * No call blocks. */
#ifndef CURVET_NET_DIALER_H
#define CURVET_NET_DIALER_H

#include "common/net/keys.h"
#include "common/net/lookup.h"
#include "common/net/socket.h"

/* A party to connect to. */
struct dial {
    link_id link;
    struct address address;
    const char *name; /* the name that goes with its key */
    struct key key;   /* if there are keys */
};

/* Set the first five fields and zero the rest. It must not move while it is open. */
struct dialer {
    const struct dial *dial;
    struct lookup *lookup;      /* of the dial's address */
    const struct key_pair *own; /* NULL without keys */
    void *context;
    uv_loop_t *loop;

    struct watched_socket data, monitor;
    bool up;
    size_t attempt; /* picks which of the host's addresses to try */
    double redial_at;
    double lookup_report_at; /* when to report that a lookup is slow; 0 if none is awaited */
    struct error last_error;
};

/* Handles connection events, and redials if that is due. True if the link's state has changed;
 * `why` then lasts until the next call. Call it until it returns false. */
bool dialer_poll(struct dialer *dialer, double now, enum link_state *state, const char **why);

/* Sends only while the link is up, so that nothing stale waits for a later connection. */
bool dialer_send(struct dialer *dialer, struct bytes bytes);
void dialer_close(struct dialer *dialer);

#endif
