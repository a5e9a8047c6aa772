/* A shard's answers to the tasks that are the same for every method: all but UPDATE. */
#ifndef CURVET_SITE_ROUNDS_H
#define CURVET_SITE_ROUNDS_H

#include "common/fit/site.h"
#include "common/fit/survey.h"

/* The site, and memory that is taken from `pool` when a task first needs it. */
struct workspace {
    struct site site;
    struct pool *pool;
    size_t memory;  /* the machine's, in bytes */
    size_t classes; /* 0 for a loss on numbers */
    double *sums;   /* room for SURVEY_CLASSES + classes */
    double peaks[SURVEY_PEAKS];
    double *curves;    /* each row's `curve` at the last evaluation that kept them */
    double *diagonal;  /* twice the problem's size */
    double *blocks;    /* a triangle for each class */
    double *one_block; /* a triangle for one pair of classes */
};

/* Gives the site its `triangle` and `held`, if the machine can hold them. */
bool workspace_hold_hessian(struct workspace *space, struct error *error);

bool rounds_answer(struct workspace *space, const Curvet__Task *task, Curvet__Reply *reply,
                   struct error *error);

/* How many numbers the `curvature` of a reply to such a task has. */
size_t rounds_curvature_size(const struct problem *problem, Curvet__Task__Kind kind,
                             Curvet__Task__Curvature form);

#endif
