/* Loads a site's rows and works on a server's fits, under the site's rules. */
#ifndef CURVET_OPERATIONS_SERVING_H
#define CURVET_OPERATIONS_SERVING_H

#include "operations/call_flags.h"
#include "operations/site_flags.h"
#include "worker/worker.h"

/* Zero it before parsing. */
struct serving {
    struct call_flags server;
    struct worker_setup setup;
    struct site_flags site;
};

extern const struct option_spec worker_specs[];

#define SERVING_GROUPS(serving)                                                                    \
    {"Server", call_specs, &(serving)->server}, {"Worker", worker_specs, &(serving)->setup},       \
        SITE_GROUPS(&(serving)->site)

/* Returns when the worker is dismissed or interrupted, or with --preview once that is printed. */
bool serving_run(struct serving *serving, struct invocation *call);

#endif
