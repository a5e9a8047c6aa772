/* Runs a machine over TCP: a ROUTER socket for those who call it, and a DEALER for each that it
 * calls, on a libuv loop. With keys, every connection is CURVE and every caller is checked. */
#ifndef CURVET_NET_TCP_H
#define CURVET_NET_TCP_H

#include "common/net/dialer.h"

struct tcp;

/* All borrowed until the close. */
struct tcp_setup {
    const char *listen; /* an address, or NULL */
    bool insecure;      /* it may be beyond loopback although there are no keys */
    const struct dial *dials;
    size_t dial_count;
    const struct key_pair *own; /* NULL without keys */
    struct keyring *keyring;    /* needed to listen with keys */
    const struct log *log;
};

/* Binds now, so that a port in use is found before any long work. */
bool tcp_open(const struct tcp_setup *setup, struct tcp **tcp, struct error *error);

/* Returns when the machine has finished. SIGINT and SIGTERM go to it meanwhile. */
void tcp_run(struct tcp *tcp, struct machine *machine);

/* Gives last messages a moment to leave. */
void tcp_close(struct tcp **held);

#endif
