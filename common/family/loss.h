/* The losses, as functions of a row's label y and score z. A new loss is one file and one row of
 * the table in loss.c. */
#ifndef CURVET_FAMILY_LOSS_H
#define CURVET_FAMILY_LOSS_H

#include "common/design/labels.h"

#include <stdbool.h>
#include <stddef.h>

/* `count` rows with `outputs` scores each: one, or with LABELS_MANY one for each class. */
struct loss_batch {
    size_t count, outputs;
    const double *y; /* count */
    const double *z; /* count x outputs */
    double *value;   /* count */
    double *slope;   /* count x outputs: the first derivative in z */
    double *curve;   /* count x outputs: the second; with LABELS_MANY the class probabilities */
};

/* Over all rows. */
struct loss_totals {
    double rows, weight, log_weight; /* the sums of 1, w and log w */
    double loss, constant;           /* weighted sums */
    double dispersion;
};

struct loss {
    const char *name;
    enum labels labels;
    double curve_bound;        /* the greatest second derivative; infinite if there is none */
    bool quadratic;            /* the second derivative is constant */
    bool estimates_dispersion; /* otherwise the dispersion is 1 */
    void (*evaluate)(const struct loss_batch *batch);
    /* The expected label at score z: the inverse link. For LABELS_TWO, the probability of +1.
     * NULL with LABELS_MANY. */
    double (*mean)(double z);

    /* The intercept-only fit is link(sum of w * above / sum of w * below): exactly, but for
     * logistic with offsets. NULL with LABELS_MANY. */
    void (*start)(double y, double offset, double *above, double *below);
    double (*link)(double mean);

    /* The rest serves standard errors, summaries and diagnoses. */
    /* The expected second derivative at z, where it differs from the observed one; else NULL. */
    double (*information)(double z);
    /* The least loss that a row with label y can have: deviance is twice the excess over it.
     * NULL for 0. */
    double (*saturated)(double y);
    /* The part of a row's negative log-likelihood that depends on y alone, or NULL. */
    double (*constant)(double y);
    /* NULL for -(loss + constant). */
    double (*log_likelihood)(const struct loss_totals *totals);
    /* How far a change in a row's scores goes the way in which its loss grows without bound.
     * NULL if every way does, so that an optimum always exists. */
    double (*harm)(double y, const double *change, size_t outputs);
};

extern const struct loss loss_logistic, loss_squared, loss_poisson, loss_gamma, loss_multinomial;

/* The table, in order; NULL past its end. The first is the default. */
const struct loss *loss_at(size_t index);
const char *loss_name_at(size_t index);
const struct loss *loss_find(const char *name);

/* The index of a label's class, for either kind of classes. */
static inline size_t loss_class(double y)
{
    return y > 0 ? (size_t)y : 0;
}

static inline bool loss_has_classes(const struct loss *loss)
{
    return loss->labels == LABELS_TWO || loss->labels == LABELS_MANY;
}

#endif
