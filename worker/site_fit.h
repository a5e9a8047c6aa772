/* A site's part in one fit: its rows bound to the fit's schema, and their executor. Workers and
 * peers share it. */
#ifndef CURVET_WORKER_SITE_FIT_H
#define CURVET_WORKER_SITE_FIT_H

#include "common/net/machine.h"
#include "worker/site_request.h"

/* Zero it before its first use. */
struct site_fit {
    struct site_response rows;
    struct executor *executor; /* NULL outside a fit */
    size_t charged;            /* rows of work that the machine has been told of */
};

/* Ends any earlier fit, and binds the rows to `schema`. It fails
 * if the schema is NULL, if the rows do not suit it, or for lack of memory. */
bool site_fit_begin(struct site_fit *fit, const struct site_resources *resources,
                    const struct fit_options *options, const struct schema *schema, size_t index,
                    struct error *error);
void site_fit_end(struct site_fit *fit);

/* Tells the machine's driver of the executor's work since the last call, which a simulation turns
 * into time. */
void site_fit_charge(struct site_fit *fit, struct machine *machine);

#endif
