/* The negative of Cox's log partial likelihood over one site's strata, with Efron's rule for ties.
 *
 * At each time that has events, the rows at risk are those of the stratum whose time is not
 * earlier. With a row's risk r = weight * exp(z), and d events of mean weight w, the loss gains
 *
 *     w * sum over u = 1/d, 2/d ... 1 of log(the survivors' r + u * the events' r)
 *
 * and loses the events' weighted z. Arrays "by row" have a number for each row of the dataset. */
#ifndef CURVET_FAMILY_RISK_SETS_H
#define CURVET_FAMILY_RISK_SETS_H

#include "common/design/dataset.h"
#include "common/linalg/outer_sum.h"

/* One time with events. Its rows are the part of `order` from `begin` up to `end`: those that join
 * the risk set, going back in time, with the events last. */
struct event_time {
    uint32_t begin, events, end;
    bool first; /* in its stratum: the latest */
    double event_weight;
    /* With D the sum inside the logarithm, each is the sum over u of w times: */
    double hazard[2];    /* 1 / D, and u / D */
    double curvature[3]; /* 1 / D^2, u / D^2 and u^2 / D^2 */
};

struct risk_sets {
    const struct dataset *data; /* borrowed; its columns and weights may change */
    uint32_t *sorted;           /* every row, by stratum and then by falling time */
    bool *listed;               /* by row; scratch */

    uint32_t *order; /* the selected rows that are ever at risk */
    struct event_time *times;
    size_t time_count;

    /* By row. The caller fills `z`, and risk_sets_evaluate the rest. The Hessian in the
     * coefficients is the sum of expected * x x', less what risk_sets_subtract_means takes. */
    double *z;
    double *risk, *gradient, *expected; /* the last is the row's expected number of events */
    double *work;                       /* two numbers for each time, and two vectors */
};

/* Lives in `pool`; NULL if that fails. No row is selected yet. */
struct risk_sets *risk_sets_create(const struct dataset *data, struct pool *pool);

/* Selects the listed rows, or with `others` all the rest, apart from any with no weight. */
void risk_sets_select(struct risk_sets *sets, const uint32_t *rows, size_t count, bool others);

/* The loss at `z`. The calls below that concern derivatives are at that point. */
double risk_sets_evaluate(struct risk_sets *sets);

/* Subtracts the outer products of the risk sets' mean rows from a triangle. */
void risk_sets_subtract_means(struct risk_sets *sets, struct outer_sum *outer, double *triangle);

/* Replaces `values`, by row, with the Hessian in z times them. */
void risk_sets_multiply(struct risk_sets *sets, double *values);

/* For robust errors: each row's own share of the gradient, its score residual. */
struct score_residuals {
    const struct risk_sets *sets;
    uint32_t *time_of; /* by row: its event time, counted from 1; 0 if it is never at risk */
    double *vectors;   /* for each time: the survivors' sum, the events', and the earlier times' */
};

/* Its arrays lie in `pool`. False if that fails. */
bool score_residuals_create(struct score_residuals *residuals, const struct risk_sets *sets,
                            struct pool *pool);
void score_residuals_add(const struct score_residuals *residuals, uint32_t row, double *vector);

#endif
