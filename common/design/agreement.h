/* How sites agree on the design that a question asks for:
 *
 *     1  each site      catalogue_of_frame    its columns; see catalogue.h
 *     2  coordinator    agreement_check       the question, with "." expanded
 *     3  each site      agreement_report      its rows and levels
 *     4  coordinator    agreement_merge       the schema
 *     5  each site      design_bind           its dataset; see design.h
 *
 * Each call checks what it is given, which may come from the network. Its result lies in `pool` and
 * borrows nothing, unless it says so. A failure is an ERROR_INPUT or ERROR_MEMORY, and its message
 * holds no row's value. Parts of one site share its name. */
#ifndef CURVET_DESIGN_AGREEMENT_H
#define CURVET_DESIGN_AGREEMENT_H

#include "common/design/catalogue.h"
#include "common/design/schema.h"

struct site_catalogue {
    const char *name;
    const struct catalogue *catalogue;
};

/* Checks the question against the loss and each site's columns. The loss must take
 * LABELS_PROPORTION for cbind and LABELS_SURVIVAL for Surv: formula_outline tells which. */
bool agreement_check(const struct question *question, struct label_spec labels,
                     const struct site_catalogue *sites, size_t count, struct pool *pool,
                     struct question *resolved, struct error *error);

/* `question` is the resolved one. */
bool agreement_report(const struct question *question, struct label_spec labels,
                      const struct frame *frame, const char *site, struct pool *pool,
                      struct site_report *report, struct error *error);

struct named_report {
    const char *name;
    const struct site_report *report;
};

/* Builds the schema that pooling the rows would give, and warns of levels that look mistaken. With
 * Surv or clusters it refuses a site whose rows are in several parts, since a stratum or a cluster
 * could be split between them. */
bool agreement_merge(const struct question *question, struct label_spec labels,
                     const struct named_report *sites, size_t count, const struct log *log,
                     struct pool *pool, const struct schema **schema, struct error *error);

#endif
