/* A site's part in one masked fit. The sites tell each other their columns and levels, and each
 * builds the schema for itself. They then total their counts, and each applies its own rules to
 * that. Only then does the server get the schema, and answers to its tasks.
 *
 * A failure is this site's refusal. Its message may go to the server. */
#ifndef CURVET_WORKER_MASKED_FIT_H
#define CURVET_WORKER_MASKED_FIT_H

#include "common/mask/row_counts.h"
#include "proto/star.pb-c.h"
#include "worker/masked_turn.h"
#include "worker/site_fit.h"

/* Set the first two, and zero the rest. */
struct masked_fit {
    const struct site_resources *site; /* borrowed; it has a roster */
    const char *name;                  /* the worker's */

    struct pool pool;
    struct fit_options options;
    const char *requester;
    struct question given; /* by the options, but for its formula */
    const struct question *question;
    const struct schema *schema;
    double counts[ROW_COUNTS];
    struct site_fit rows;
    uint64_t last_sequence;
    struct packer last_task;
};

bool masked_fit_open(struct masked_fit *fit, const Curvet__Inquiry *inquiry, struct turn *turn,
                     struct error *error);
bool masked_fit_hear(struct masked_fit *fit, struct heard heard, struct turn *turn,
                     struct error *error);

/* After the last turn. The numbers lie in `pool`, and are NULL if the arithmetic overflowed. */
bool masked_fit_answer(struct masked_fit *fit, const Curvet__Task *message, struct pool *pool,
                       const double **numbers, size_t *count, struct error *error);

/* For the audit file: a share of this size is being sent, or else the fit has failed. Returns
 * `sent`. */
bool masked_fit_note_share(struct masked_fit *fit, bool sent, size_t words,
                           const struct error *error);

void masked_fit_release(struct masked_fit *fit);

#endif
