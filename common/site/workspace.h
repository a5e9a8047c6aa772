/* A site, and the memory for its answers to rounds. Arrays are taken from the pool when a request
 * first needs them. One too large for the machine is an ERROR_INPUT. For common/site only. */
#ifndef CURVET_SITE_WORKSPACE_H
#define CURVET_SITE_WORKSPACE_H

#include "common/family/risk_sets.h"
#include "common/method/site.h"

struct workspace {
    struct site site;
    struct pool *pool;
    size_t memory; /* the machine's, in bytes */

    double *class_weights;   /* for a survey */
    double *row_hessians;    /* each row's tile->hessian, at the last evaluation that kept them */
    double *diagonal;        /* twice the problem's size */
    double *class_blocks;    /* a triangle for each class */
    double *block;           /* one triangle, of one class's width */
    struct outer_sum *outer; /* for vectors of the problem's size */
    double *set_hessian;     /* a working set's triangle, */
    size_t set_hessian_room; /* with room for so many numbers */
    double *bordered;        /* a Hessian in that form, */
    struct column_range factor; /* about these levels */

    /* Whether site.hessian is the exact Hessian at `hessian_point`, from the last request. */
    bool holds_hessian;
    double *hessian_point;

    struct risk_sets *risk_sets; /* with Cox's loss; otherwise NULL */
    bool held_out;               /* the rows in use are one fold, that the fit has left out */
};

/* Gives `*array` room for `count` numbers, unless it has some already. */
bool workspace_reserve(const struct workspace *space, double **array, size_t count,
                       struct error *error);

/* Likewise, for `count` triangles of one class's width. */
bool workspace_reserve_blocks(const struct workspace *space, double **array, size_t count,
                              struct error *error);

/* Gives the site its `hessian` and `sent_hessian`. */
bool workspace_reserve_hessian(struct workspace *space, struct error *error);

/* Gives the workspace its `bordered`. A fit has one factor, so another is an ERROR_PROTOCOL. */
bool workspace_reserve_bordered(struct workspace *space, struct column_range factor,
                                struct error *error);

/* Gives the workspace its `outer`. */
bool workspace_reserve_outer(struct workspace *space, struct error *error);

/* A sweep over all the rows in use. */
static inline struct sweep workspace_sweep(const struct workspace *space, enum sweep_depth depth,
                                           const double *point)
{
    return (struct sweep){space->site.rows, space->site.count, depth, point, .ascending = true};
}

#endif
