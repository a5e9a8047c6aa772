/* What a fit asks of a site, and what the site answers. Each kind of request has an answer of the
 * same name, in the union member of that name.
 *
 * Both are views, whose arrays belong to whoever made them. A vector has problem->size numbers,
 * laid out as problem.h describes. An answer's numbers are weighted sums over the site's rows: they
 * are not yet divided by the total weight, and leave the penalty out. */
#ifndef CURVET_METHOD_REQUEST_H
#define CURVET_METHOD_REQUEST_H

#include "common/family/problem.h"
#include "common/linalg/bordered.h"

#include <stdint.h>

enum request_kind {
    /* A round: every site answers the same request from all its rows, so the sum is exact. */
    REQUEST_SURVEY,      /* how many rows, and of what weight? It has no point. */
    REQUEST_LOSS,        /* the loss at the point */
    REQUEST_EVALUATE,    /* the loss, the gradient and some form of the Hessian */
    REQUEST_PRODUCT,     /* the Hessian of the last DIAGONAL or CLASS_BLOCKS evaluation, times it */
    REQUEST_INFORMATION, /* the Fisher information, and the totals for a summary */
    REQUEST_LIKELIHOOD,  /* the log-likelihood, given the dispersion */
    REQUEST_OVERDISPERSION, /* the derivatives of a negative binomial's likelihood in theta */
    REQUEST_SANDWICH,       /* the outer products of the rows' or clusters' gradients */
    REQUEST_PROBE,          /* does the point, taken as a direction, separate the rows? */

    /* An update: the method's site half answers it, from memory that it keeps between updates. */
    REQUEST_BLOCK,         /* star and walk: visit the next block of rows */
    REQUEST_GOSSIP_SETUP,  /* gossip: start every peer at the point, or renew its preconditioner */
    REQUEST_GOSSIP_ROUNDS, /* gossip: exchange vectors with the neighbours so many times */
};

static inline bool request_is_update(enum request_kind kind)
{
    return kind >= REQUEST_BLOCK;
}

enum hessian_form {
    HESSIAN_NONE,
    /* The diagonal, then each coefficient's entry against its class's intercept, if there is one.
     */
    HESSIAN_DIAGONAL,
    HESSIAN_CLASS_BLOCKS, /* the diagonal blocks: a triangle for each class */
    HESSIAN_FULL,         /* the triangle */
    HESSIAN_CHANGE,       /* what has changed since the site's earlier answers; NULL if nothing */
    HESSIAN_DESIGN,       /* the triangle of X'X, with no weights or second derivatives */
    HESSIAN_SET,          /* the triangle of the request's `set`. Release 0.1 lacks it. */
    HESSIAN_BORDERED,     /* in the form of bordered.h, about the request's `factor`. Likewise. */
};

/* Some of the coefficients, at least one, in ascending order. */
struct coefficient_set {
    const uint32_t *indices;
    size_t count;
};

/* How rough a Hessian may be. All zero asks for an exact one. */
struct hessian_accuracy {
    bool single_precision;
    /* A row's second derivative need not be sent again if it moved by less than this fraction. */
    double refresh_tolerance;
    /* A second derivative below this may be rounded at random, to it or to 0. */
    double sampling_threshold;
};

struct survey_request {
    bool row_norms; /* measure them too; only release 0.1 asks for that */
};

struct evaluate_request {
    enum hessian_form form;
    struct hessian_accuracy accuracy;
    bool baseline; /* with HESSIAN_FULL: later changes are measured from this Hessian */
    /* With HESSIAN_SET. It is not copied, so must not change until the round is over. */
    struct coefficient_set set;
};

struct block_request {
    size_t blocks;    /* into which the site divides its rows */
    bool whole_shard; /* visit every row instead, to fill the memory */
    struct hessian_accuracy accuracy;
    bool again; /* newton: visit the first block once more, if no other has been visited */
};

struct gossip_setup_request {
    /* F's gradient at the point, followed in the same array by the method's preconditioner.
     * NULL to start without either. */
    const double *gradient;
    size_t preconditioner_size;
};

/* st_sopro.c has the symbols. D_i = (proximal + coupling * the weight that i gives away) M. */
struct st_sopro_settings {
    double beta, proximal, coupling;
    double first_share;  /* of a shard, in the first of the batches that grow */
    double keep_hessian; /* above 0 if a whole shard's Hessian may be kept from round to round */
};

struct gossip_rounds_request {
    size_t rounds;
    /* For first-order methods. */
    double step;
    size_t blocks; /* automatic batches in a shard */
    /* For St-SoPro. */
    bool has_st_sopro;
    struct st_sopro_settings st_sopro;
};

struct request {
    enum request_kind kind;
    const double *point;
    union {
        struct survey_request survey;
        struct evaluate_request evaluate;
        double dispersion; /* for REQUEST_LIKELIHOOD */
        struct block_request block;
        struct gossip_setup_request gossip_setup;
        struct gossip_rounds_request gossip_rounds;
    };
    /* The levels of a factor. HESSIAN_BORDERED needs some. With any, HESSIAN_DESIGN and
     * REQUEST_INFORMATION are in that form too. Otherwise it is empty. */
    struct column_range factor;
};

/* How many numbers the Hessian that a REQUEST_EVALUATE asks for has. */
size_t hessian_form_size(const struct request *request, const struct problem *problem);

/* When answers are added up, a field marked "maximum" takes the greatest value instead. */

struct survey_answer {
    double weight;
    double entries;                          /* stored in the rows */
    double mean_numerator, mean_denominator; /* see mean_terms in loss.h */
    const double *class_weights;             /* the weight of each of problem->classes */
    double squared_norms;                    /* of the rows, if asked for */
    double largest_squared_norm;             /* maximum */
    double min_rows;                         /* maximum: the site's --min-rows */

    /* A site of release 0.1 leaves these at 0, and knows neither a basis nor REQUEST_LIKELIHOOD. */
    double current_sites; /* 1 */
    double far_columns;   /* that seem to lie far from 0 here, in a small sample of the rows */
    double offset;
    double label_squares;  /* of label - offset, for a loss on real labels */
    double saturated_loss; /* where the dispersion is estimated */
};

struct evaluate_answer {
    double loss;
    const double *gradient;
    const double *hessian; /* in the form asked for */
};

struct information_answer {
    double loss;
    const double *information; /* a triangle, or bordered if the request has a factor */
    double pearson;            /* Pearson's statistic, where the dispersion is estimated */
    double saturated_loss, constant, log_weight; /* see struct loss and struct loss_totals */
};

struct overdispersion_answer {
    double score, information; /* the first derivative, and the negative of the second */
};

struct sandwich_answer {
    double clusters;    /* or rows */
    const double *meat; /* a triangle */
};

struct probe_answer {
    double moved_rows;     /* whose scores the direction changes much */
    double violating_rows; /* whose loss would grow without bound along it */
};

/* The changes to the aggregate gradient model b + H theta. */
struct block_answer {
    const double *b_change;
    const double *hessian_change; /* a triangle, or NULL if there is none */
    const double *correction;     /* SUCAG: the block's gradient less its old model's; else NULL */
    /* newton: the block's loss, weight and summed second derivatives. For the other methods,
     * `weight` is that of the rows that were visited for the first time. */
    double loss, weight, curvature;
};

/* All are maxima over the peers. */
struct gossip_bounds {
    double sigma;                /* the second largest singular value of the weight matrix */
    double directed;             /* 1 if the graph is */
    double given_weight;         /* what a peer gives to all its neighbours together */
    double smoothness, leverage; /* for first-order methods: see tracking.h */
};

/* To either gossip request. x_i is the peer's own iterate. */
struct gossip_answer {
    const double *displacement; /* x_i - point */
    double squared_distance;    /* its squared norm */
    struct gossip_bounds bounds;
};

struct answer {
    size_t rows;   /* that were evaluated */
    bool overflow; /* the arithmetic overflowed, and the union is empty */
    union {
        struct survey_answer survey;
        double loss, log_likelihood;
        struct evaluate_answer evaluate;
        const double *product;
        struct information_answer information;
        struct overdispersion_answer overdispersion;
        struct sandwich_answer sandwich;
        struct probe_answer probe;
        struct block_answer block;
        struct gossip_answer gossip;
    };
};

/* An answer with no rows and every field zero, whatever its kind. */
struct answer answer_empty(void);

enum {
    ANSWER_NUMBERS = 10, /* the most sums, or maxima, of any kind */
    ANSWER_ARRAYS = 3,
};

struct answer_array {
    const double **values; /* the field itself, which may hold NULL */
    size_t count;
};

/* Pointers to an answer's fields, for code that treats every kind alike. Each list ends in NULL. */
struct answer_fields {
    double *sums[ANSWER_NUMBERS + 1], *maxima[ANSWER_NUMBERS + 1];
    struct answer_array arrays[ANSWER_ARRAYS + 1];
};

struct answer_fields answer_fields(struct answer *answer, const struct request *request,
                                   const struct problem *problem);

/* If any number is not finite, or `overflow` is set, empties the union and sets `overflow`. */
void answer_flag_overflow(struct answer *answer, const struct request *request,
                          const struct problem *problem);

#endif
