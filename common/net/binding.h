/* Where a listening socket is bound, given the address that the user wrote. */
#ifndef CURVET_NET_BINDING_H
#define CURVET_NET_BINDING_H

#include "common/net/socket.h"

struct binding {
    const char *address;
    bool keyed;
    bool insecure; /* allow listening beyond loopback without keys */
    const struct log *log;
};

/* Binds, logs where, and gives the port. "*" is every interface, with IPv6 if the host has it. So
 * is the host's own name when it resolves to loopback, if listening beyond loopback is allowed.
 * It may block, to resolve a name. */
bool binding_bind(const struct binding *binding, const struct watched_socket *listener,
                  unsigned *port, struct error *error);

#endif
