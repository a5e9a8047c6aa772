/* A request on its way to a site, and the answer on its way back. Both are views. */
#ifndef CURVET_SITE_TASK_H
#define CURVET_SITE_TASK_H

#include "common/method/request.h"

/* Which rows a site uses, with what weights, and in what basis. */
struct row_selection {
    const double *class_weights; /* one for each class; NULL if all are 1 */
    size_t fold;                 /* from 1: leave this cross-validation fold out; 0 for all rows */
    bool held_out;               /* use that fold alone instead */
    struct basis basis;
    double theta; /* of a negative binomial; otherwise 0 */
};

/* What a method's site half must know of the whole problem. */
struct update_context {
    const char *method;
    double total_weight, l2;
};

struct task {
    uint64_t sequence; /* rises with each task; a repeat is answered again, but not done again */
    /* When the epoch changes, the site forgets what it has contributed, and reads `rows`. */
    uint64_t epoch;
    struct row_selection rows;
    struct update_context update; /* only with an update */
    struct request request;
};

struct reply {
    uint64_t sequence; /* the task's */
    struct answer answer;
};

#endif
