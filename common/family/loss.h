/* The losses, as functions of a row's label y and score z. A new loss is one file and one row of
 * LOSS_TABLE, below. */
#ifndef CURVET_FAMILY_LOSS_H
#define CURVET_FAMILY_LOSS_H

#include "common/design/labels.h"

#include <stdbool.h>
#include <stddef.h>

/* `count` rows with `outputs` scores each: one, or with LABELS_MANY one for each class. */
struct loss_batch {
    size_t count, outputs;
    const double *y;  /* count */
    const double *z;  /* count x outputs */
    double *value;    /* count */
    double *gradient; /* count x outputs: the first derivative in z */
    double *hessian;  /* count x outputs: the second; with LABELS_MANY the class probabilities */
    double parameter;
};

/* What the `parameter` of a loss's functions is. */
enum loss_parameter {
    PARAMETER_NONE,
    PARAMETER_POWER, /* Tweedie's, which the user gives */
    PARAMETER_THETA, /* the negative binomial's, which the fit estimates */
};

/* Over all rows. */
struct loss_totals {
    double rows, weight, log_weight; /* the sums of 1, w and log w */
    double loss, constant;           /* weighted sums */
    double dispersion;
};

struct loss {
    const char *name;
    const char *link_name;  /* as --link takes it; NULL if the loss has no other links */
    const char *predictor;  /* what z is, for a summary: "the log odds"; or NULL */
    const char *ratio_name; /* what the exponential of a coefficient is; NULL if nothing useful */
    enum labels labels;
    enum loss_parameter parameter;
    bool quadratic;                                   /* the second derivative is constant */
    bool estimates_dispersion;                        /* otherwise the dispersion is 1 */
    void (*evaluate)(const struct loss_batch *batch); /* NULL with LABELS_SURVIVAL */
    /* The expected label at score z: the inverse link. For LABELS_TWO, the probability of +1.
     * NULL with LABELS_MANY. */
    double (*mean)(double z);

    /* A fit starts from the intercept link(sum of w * numerator / sum of w * denominator), which
     * should be near the intercept-only fit. Both are NULL with LABELS_MANY, and the second with
     * LABELS_SURVIVAL, which has no intercept. */
    void (*mean_terms)(double y, double offset, double *numerator, double *denominator);
    double (*link)(double mean);

    /* A typical second derivative, from the weighted mean of those numerators: for a loss that
     * grows with the labels' units. NULL if it is about 1. The stopping rule is scaled by it. */
    double (*typical_hessian)(double mean, double parameter);

    /* The rest serves standard errors, summaries and diagnoses. */
    /* The expected second derivative at z, where it differs from the observed one; else NULL. */
    double (*information)(double z, double parameter);
    /* The least loss that a row with label y can have: deviance is twice the excess over it.
     * NULL for 0. */
    double (*saturated)(double y, double parameter);
    /* The part of a row's negative log-likelihood that depends on y alone, or NULL. */
    double (*constant)(double y, double parameter);
    /* The log-likelihood of all rows; NULL for -(loss + constant). A loss that is no likelihood
     * should return NaN here, which leaves the log-likelihood and AIC out of a summary. */
    double (*log_likelihood)(const struct loss_totals *totals);
    /* One row's, where the weights enter in a way that those totals cannot capture; else NULL. It
     * takes a further round, so is used only if there are weights. */
    double (*row_log_likelihood)(double y, double z, double weight, double dispersion);
    /* For the test of separation: how far a change in a row's scores goes in a direction in which
     * its loss grows without bound. NULL if every direction does, so that an optimum exists. */
    double (*separation_violation)(double y, const double *change, size_t outputs);
    /* How far a Newton step moves a separated row, at least, once F has levelled off; 0 for 1. */
    double separation_step;
};

/* The table: a row NAME stands for the `loss_NAME` of NAME.c. The first is the default. */
#define LOSS_TABLE(ROW)                                                                            \
    ROW(logistic)                                                                                  \
    ROW(squared)                                                                                   \
    ROW(poisson)                                                                                   \
    ROW(gamma)                                                                                     \
    ROW(multinomial)                                                                               \
    ROW(negative_binomial)                                                                         \
    ROW(tweedie)                                                                                   \
    ROW(cox)

/* The other forms of `logistic`, which share its name: by link, and for cbind(yes, no). */
#define BINOMIAL_TABLE(ROW)                                                                        \
    ROW(probit)                                                                                    \
    ROW(cloglog)                                                                                   \
    ROW(grouped_logit)                                                                             \
    ROW(grouped_probit)                                                                            \
    ROW(grouped_cloglog)

#define DECLARE_LOSS(name) extern const struct loss loss_##name;
LOSS_TABLE(DECLARE_LOSS)
BINOMIAL_TABLE(DECLARE_LOSS)

/* The table's rows in order; NULL past its end, or for an unknown name. */
const struct loss *loss_at(size_t index);
const char *loss_name_at(size_t index);
const struct loss *loss_find(const char *name);

/* The links of `logistic`, the first being its default; NULL past the end. */
const char *loss_link_name_at(size_t index);
/* `logistic` with that link, for two classes or for proportions. NULL for an unknown link. */
const struct loss *loss_binomial(const char *link_name, bool grouped);

/* Whether the objective is a sum over independent rows, as every method but Newton's needs. */
static inline bool loss_is_sum_of_rows(const struct loss *loss)
{
    return loss->evaluate != NULL;
}

/* Whether it may have no optimum without a penalty. */
static inline bool loss_can_separate(const struct loss *loss)
{
    return loss->separation_violation != NULL || loss->labels == LABELS_SURVIVAL;
}

/* The index of a label's class, for either kind of classes. */
static inline size_t loss_class(double y)
{
    return y > 0 ? (size_t)y : 0;
}

/* A loss on real labels must be a function of y - z, so that z and the loss have the labels' units.
 */
static inline bool loss_has_label_units(const struct loss *loss)
{
    return loss->labels == LABELS_REAL;
}

/* What design/ needs to know of a loss. */
static inline struct label_spec loss_label_spec(const struct loss *loss)
{
    return (struct label_spec){loss->labels, loss->name};
}

static inline bool loss_has_classes(const struct loss *loss)
{
    return loss->labels == LABELS_TWO || loss->labels == LABELS_MANY;
}

#endif
