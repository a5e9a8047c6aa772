/* Asking a server for its workers' descriptions. */
#ifndef CURVET_OPERATIONS_DESCRIBE_CLIENT_H
#define CURVET_OPERATIONS_DESCRIBE_CLIENT_H

#include "common/describe/description.h"
#include "operations/client.h"

/* Zero it, and parse CLIENT_GROUPS for `client`. */
struct describe_client {
    struct client client;
    struct description *parts; /* the result, in the invocation's pool */
    size_t count;

    struct pool *pool;
    char waiting[1200]; /* the reason last logged */
};

bool describe_client_run(struct describe_client *asker, const struct describe_request *request,
                         struct invocation *call);

#endif
