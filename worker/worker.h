/* The star's worker. It says hello until a server knows it, then does the tasks that it is given.
 * It keeps nothing that the server cannot have it rebuild, and outlives any number of servers. */
#ifndef CURVET_WORKER_WORKER_H
#define CURVET_WORKER_WORKER_H

#include "worker/site_fit.h"

struct worker_setup {
    const char *name;   /* borrowed, like all here */
    const char *server; /* its address, for the log */
    struct site_resources resources;
    uint64_t session;      /* random, and not 0 */
    double server_timeout; /* seconds without a server before giving up; NaN for never */
    const struct log *log;
};

/* The server is link 0. NULL if memory runs out. */
struct machine *worker_create(const struct worker_setup *setup);

#endif
