/* One site's part in describing the rows of a whole roster. The sites learn the totals of each
 * other's numbers, so they total the counts first, and then only those moments that the counts
 * allow to be shown. A mean over one row would otherwise give its value to the other sites.
 *
 * Each call but the last gives numbers to be totalled, and each but the first takes the last total.
 * Everything lies in `pool`. Failures are as in withhold.h and describe.h. */
#ifndef CURVET_DESCRIBE_JOINT_H
#define CURVET_DESCRIBE_JOINT_H

#include "common/describe/outline.h"
#include "common/describe/withhold.h"

/* Set the first five, and zero the rest. */
struct joint_tally {
    struct agreed_outline agreed;
    const bool *hidden;        /* the columns, each with a note, of which nothing is counted */
    const struct frame *frame; /* may be NULL if there are no rows */
    struct row_set rows;
    struct pool *pool;

    double *own, *pooled;   /* tallies */
    enum moments_use *uses; /* for each column, and in it each group */
};

struct joint_numbers {
    const double *values;
    size_t count;
};

/* Whole numbers. */
bool joint_count(struct joint_tally *joint, struct joint_numbers *counts, struct error *error);
bool joint_sum(struct joint_tally *joint, const double *counts, struct joint_numbers *sums,
               struct error *error);
/* Sums and squares about the pooled means. */
bool joint_deviate(struct joint_tally *joint, const double *sums, struct joint_numbers *deviations,
                   struct error *error);
/* The result has no site name and no quartiles. */
bool joint_describe(struct joint_tally *joint, const double *deviations,
                    struct description *description, struct error *error);

#endif
