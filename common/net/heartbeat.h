/* The heartbeat thread, which keeps a party in touch while its machine is computing. It sends
 * heartbeats on connections of their own, so that no large message delays them. It also runs the
 * authenticator and the accept monitor, so that others can connect meanwhile. */
#ifndef CURVET_NET_HEARTBEAT_H
#define CURVET_NET_HEARTBEAT_H

#include "common/net/dialer.h"
#include "common/net/grants.h"

struct heartbeat;

/* All are borrowed until heartbeat_stop. Nothing else may use the keyring meanwhile. */
struct heartbeat_setup {
    void *context;
    const struct dial *dials;
    struct lookup *const *lookups; /* one for each dial */
    size_t dial_count;
    const struct watched_socket *listener; /* not yet bound; NULL if there is none */
    const struct key_pair *own;            /* NULL without keys */
    struct keyring *keyring;               /* NULL if nobody's key is to be checked */
    struct grants *grants;                 /* updated from the keyring */
    const struct log *log;
};

/* The authenticator and the monitor are in place when this returns. */
bool heartbeat_start(const struct heartbeat_setup *setup, struct heartbeat **started,
                     struct error *error);
void heartbeat_stop(struct heartbeat **held);

/* Copies the message to send. The connections are made at the next tick, so a short run makes none.
 * False if memory runs out. */
bool heartbeat_set_message(struct heartbeat *heartbeat, struct bytes bytes);

#endif
