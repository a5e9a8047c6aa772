/* A read-only HTTP server on a thread of its own, with bounds on what clients can make it hold. */
#ifndef CURVET_WATCH_LISTENER_H
#define CURVET_WATCH_LISTENER_H

#include "common/base/log.h"
#include "common/net/address.h"

#include <event2/http.h>

enum {
    LISTENER_CONNECTIONS = 64,     /* a further connection closes the oldest */
    LISTENER_SECONDS = 10,         /* the life of a connection, which carries one request */
    LISTENER_HEADER_BYTES = 16384, /* room for a browser's cookies */
};

struct listener;

/* Embed it as the first member of the struct that answers. */
struct responder {
    /* On the listener's thread, for a GET or HEAD. Ends with listener_reply. */
    void (*respond)(struct responder *responder, struct evhttp_request *request, const char *path);
};

/* HOST:PORT, with "http://" or not. PORT and :PORT are on loopback. */
bool listener_parse_address(const char *text, struct address *address, struct error *error);

/* The same address with its host as a number. It may block. */
bool listener_resolve(const struct address *address, struct address *numeric, bool *loopback,
                      struct error *error);

/* Starts serving. The responder is borrowed until listener_close. */
bool listener_open(const struct address *address, struct responder *responder,
                   const struct log *log, struct listener **opened, struct error *error);
void listener_close(struct listener **held);

void listener_reply(struct evhttp_request *request, int code, const char *type, const void *body,
                    size_t size);
void listener_reply_text(struct evhttp_request *request, int code, const char *text);

#endif
