/* Checks the key of each incoming connection against a keyring, as a ZAP handler (ZeroMQ's RFC 27).
 * Without a handler, CURVE admits every key. */
#ifndef CURVET_NET_AUTHENTICATOR_H
#define CURVET_NET_AUTHENTICATOR_H

#include "common/net/grants.h"
#include "common/net/socket.h"

/* Set the first three fields, which are borrowed, and zero the rest. It must not move while it is
 * open, and nothing else may use the keyring meanwhile. */
struct authenticator {
    struct keyring *keyring;
    struct grants *grants; /* which it keeps up to date */
    const struct log *log;

    struct watched_socket requests;
    double refreshed_at, next_warning_at;
    struct error refresh_error; /* the last that was logged */
};

/* Open it before the context's listening socket is bound. Close it even if this fails. */
bool authenticator_open(struct authenticator *authenticator, void *context, uv_loop_t *loop,
                        struct error *error);
void authenticator_close(struct authenticator *authenticator);

/* Answers the requests that are waiting, and looks for removed keys if that is due, so call it
 * about once a second at least. Does nothing if it is not open. */
void authenticator_poll(struct authenticator *authenticator);

/* The index of the grant in a connection's User-Id, which may be NULL; otherwise NO_GRANT. */
size_t authenticator_read_user(const char *user);

#endif
