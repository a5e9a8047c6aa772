/* Addresses of the form tcp://HOST:PORT. ZeroMQ binds only to numbers and dials only a name's first
 * address, so names are resolved here. */
#ifndef CURVET_NET_ADDRESS_H
#define CURVET_NET_ADDRESS_H

#include "common/base/error.h"

#include <stddef.h>

struct address {
    char host[256]; /* a name, a number without brackets, or "*" */
    unsigned port;  /* 0 asks the system for one */
};

struct endpoint {
    char text[96]; /* for ZeroMQ */
    bool ipv6, loopback;
};

/* The "tcp://" may be left out. */
bool address_parse(const char *text, struct address *address, struct error *error);

/* Successive values of `attempt` cycle through the host's addresses, IPv4 first. It may block. */
bool address_resolve(const struct address *address, size_t attempt, struct endpoint *endpoint,
                     struct error *error);

#endif
