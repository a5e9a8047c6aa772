/* The rows at each level of a formula's factors, as a tally that adds over sites. A schema names
 * every level, even one that no column of the design shows, as in I(0 * x):factor(id). Results and
 * failures are as in cells.h. */
#ifndef CURVET_SITE_LEVEL_TALLY_H
#define CURVET_SITE_LEVEL_TALLY_H

#include "common/design/schema.h"
#include "common/design/selection.h"
#include "common/site/threshold.h"

/* 0 without a formula. */
size_t level_tally_size(const struct schema *schema);

/* Fills a zeroed tally from the rows that design_bind gave for this schema. */
bool level_tally_fill(const struct schema *schema, const struct frame *frame, const char *site,
                      struct row_set rows, double *tally, struct error *error);

bool level_tally_judge(const struct schema *schema, const double *tally, struct threshold threshold,
                       struct error *error);

#endif
