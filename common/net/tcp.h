/* Runs a machine over TCP: a ROUTER socket for those who call it, and a DEALER for each that it
 * calls, on a libuv loop. With keys, every connection is CURVE and every caller is checked.
 * A connection is ended when its key is removed from the keyring's folders. */
#ifndef CURVET_NET_TCP_H
#define CURVET_NET_TCP_H

#include "common/base/cancellation.h"
#include "common/net/dialer.h"

struct tcp;

/* All are borrowed until tcp_close. */
struct tcp_setup {
    const char *listen; /* an address, or NULL */
    bool insecure;      /* allow listening beyond loopback without keys */
    size_t workers;     /* how many will call, besides the parties that it dials */
    const struct dial *dials;
    size_t dial_count;
    const struct key_pair *own; /* NULL without keys */
    struct keyring *keyring;    /* needed to listen with keys */
    const struct log *log;
};

/* Binds now, so that a port in use is found before any long work. It also fails if the limit on
 * open files is too low for the parties; raising that is left to the program. */
bool tcp_open(const struct tcp_setup *setup, struct tcp **tcp, struct error *error);

/* Runs the machine until it finishes; call it once. A request on `cancellation`, which may be NULL,
 * interrupts the machine. False if it could not be started; otherwise the outcome is its own. */
bool tcp_drive(struct tcp *tcp, struct machine *machine, struct cancellation *cancellation,
               struct error *error);

/* Gives last messages a moment to leave. */
void tcp_close(struct tcp **held);

#endif
