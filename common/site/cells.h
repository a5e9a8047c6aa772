/* The small-cell rules, on a fit's design. With K for --min-rows, none of these may be from 1 to
 * K - 1:
 *
 *     the rows used, which are those with a weight above 0
 *     each class of the outcome: events and censored rows, or rows with successes and with failures
 *     the nonzero rows of each column, and of the outcome, weight, offset and time
 *     the rows with either value, if one of those has two values
 *     the rows at a factor's reference level
 *
 * There must also be CELLS_ROWS_PER_PARAMETER rows for each parameter that the rows bear on.
 *
 * A tally holds what the rules need as whole numbers below 2^32, and the tally of several sites is
 * the sum of theirs. A failure is a refusal (threshold.h) or ERROR_MEMORY. */
#ifndef CURVET_SITE_CELLS_H
#define CURVET_SITE_CELLS_H

#include "common/design/dataset.h"
#include "common/design/schema.h"
#include "common/site/threshold.h"

enum {
    CELLS_ROWS_PER_PARAMETER = 3 /* DataSHIELD's default: a saturated model repeats its rows */
};

struct cell_design {
    const struct schema *schema; /* valid */
    enum labels labels;
    bool intercept;
};

/* The number of doubles in a tally. */
size_t cells_tally_size(const struct cell_design *design);

/* Fills a zeroed tally from rows bound to the design's schema. */
void cells_tally(const struct cell_design *design, const struct dataset *data, double *tally);

/* Also fails, with ERROR_PROTOCOL, if an entry is not a whole number from 0 to 2^53. */
bool cells_judge(const struct cell_design *design, const double *tally, struct threshold threshold,
                 struct error *error);

/* The rules for one site's rows alone. It refuses all that cells_judge would, and any column in
 * which all but fewer than K rows share one value, which no sum over sites could show. It hashes
 * nothing, so it is also faster. */
bool cells_check(const struct cell_design *design, const struct dataset *data, size_t min_rows,
                 struct error *error);

#endif
