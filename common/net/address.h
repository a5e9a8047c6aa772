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

enum {
    MOST_ENDPOINTS = 16 /* of one host; any more are never tried */
};

struct endpoint_list {
    struct endpoint endpoints[MOST_ENDPOINTS]; /* IPv4 first */
    size_t count;
    bool unanswered; /* the lookup itself failed, so nothing was learnt about the name */
};

/* The "tcp://" may be left out. */
bool address_parse(const char *text, struct address *address, struct error *error);

/* True if the host is a number, which resolves without blocking. */
bool address_is_numeric(const struct address *address);

/* Fills the list even if it fails. "*" resolves to IPv4's wildcard. It may block. */
bool address_resolve_all(const struct address *address, struct endpoint_list *list,
                         struct error *error);

/* Successive values of `attempt` cycle through the host's addresses, IPv4 first. It may block. */
bool address_resolve(const struct address *address, size_t attempt, struct endpoint *endpoint,
                     struct error *error);

/* True if the host is the name by which others know this machine, and yet `endpoint`, to which it
 * resolved here, is on loopback. Debian's /etc/hosts maps that name to 127.0.1.1. */
bool address_is_own_name_on_loopback(const struct address *address,
                                     const struct endpoint *endpoint);

#endif
