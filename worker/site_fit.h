/* A site's part in one fit: its rows bound to the fit's schema, and their executor. Workers and
 * peers share it. */
#ifndef CURVET_WORKER_SITE_FIT_H
#define CURVET_WORKER_SITE_FIT_H

#include "common/net/machine.h"
#include "worker/site_request.h"

/* Rows from first / parts of the way through a fit's rows, up to end / parts. */
struct site_share {
    size_t first, end, parts;
};

/* Zero it before its first use. */
struct site_fit {
    const struct site_resources *site; /* NULL outside a fit */
    struct site_response rows;
    struct executor *executor;           /* NULL outside a fit */
    size_t charged;                      /* rows of work that the machine has been told of */
    size_t first_row, end_row, all_rows; /* its share of the fit's rows, if it was dealt one */
    struct matrix dealt;                 /* that share's design */
    double spare_bytes;                  /* for a copy of it */
};

/* Ends any earlier fit, and binds the rows to `schema`. It fails
 * if the schema is NULL, if the rows do not suit it, if the site's rules refuse, or for lack of
 * memory. `resources` must outlast the fit. */
bool site_fit_begin(struct site_fit *fit, const struct site_resources *resources,
                    const struct fit_options *options, const struct schema *schema, size_t index,
                    const char *requester, struct error *error);
/* The same, but a dynamic site works on only its share, which may come from the network. Any other
 * ignores that. One that does not hold the whole file reads its share, and fails if the file has
 * changed. */
bool site_fit_begin_share(struct site_fit *fit, const struct site_resources *resources,
                          const struct fit_options *options, const struct schema *schema,
                          size_t index, const char *requester, struct site_share share,
                          struct error *error);
void site_fit_end(struct site_fit *fit);

/* As executor_run, but counts the reply or notes the failure, for the audit file. */
bool site_fit_run(struct site_fit *fit, const struct task *task, const struct reply **reply,
                  struct error *error);

/* The same bookkeeping, for what does not go through site_fit_run. The last returns false. */
void site_fit_count_reply(struct site_fit *fit, const struct task *task, const struct reply *reply);
void site_fit_count_sums(struct site_fit *fit, size_t bytes);
bool site_fit_note_failure(struct site_fit *fit, const struct error *error);

/* Tells the machine's driver of the executor's work since the last call, which a simulation turns
 * into time. */
void site_fit_charge(struct site_fit *fit, struct machine *machine);

#endif
