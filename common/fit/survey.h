/* The first step of a fit: it counts the rows, checks that they can be fitted at all, and finds the
 * intercept-only fit. For --class-weight balanced it asks again, with the weights; and likewise
 * after moving a very large intercept into the offsets or the labels.
 *
 * Like every step, it returns ACTION_ROUND while it has more to ask, and then ACTION_DONE, or
 * ACTION_FAILED with the error filled in. */
#ifndef CURVET_FIT_SURVEY_H
#define CURVET_FIT_SURVEY_H

#include "common/fit/basis_store.h"
#include "common/fit/spec.h"
#include "common/method/solver.h"
#include "common/site/task.h"

struct survey {
    const struct fit_spec *spec;
    const struct survey *whole; /* for a fold: the survey of all rows; otherwise NULL */
    size_t fold;
    bool balanced; /* the class weights are in force */
    double *class_weights;
    struct basis_store basis; /* to which later steps add */
    double loss_parameter;    /* the loss's own, which a later step may estimate */
    size_t shifts;            /* of the intercept, so far */

    bool all_sites_current; /* none runs release 0.1 */
    bool may_change_basis;  /* for the solve: the sites can, and no --step fixes the coordinates */
    struct column_range factor; /* the design's; but see survey_factor */
    bool has_far_columns;
    double mean_label; /* of counts, or of events */
    struct loss_scale loss_scale;
    struct row_totals totals, *shard_totals;
    double *origin; /* the intercept-only fit, in the basis */
};

/* Its arrays lie in `pool`, whose failure the caller checks. */
void survey_create(struct survey *survey, const struct fit_spec *spec, struct pool *pool);

/* Each begins a new epoch. A fold has the class weights and the basis of the whole. */
struct action survey_begin(void);
struct action survey_begin_fold(struct survey *survey, const struct survey *whole, size_t fold);

/* The rows that it surveyed, which the later steps use. */
struct row_selection survey_rows(const struct survey *survey);

/* The levels that a request may ask to have bordered: none if a site's release is too old for that,
 * or if the basis has changed their columns. */
struct column_range survey_factor(const struct survey *survey);

void survey_take_shard(struct survey *survey, size_t shard, const struct answer *answer);
struct action survey_take_total(struct survey *survey, const struct answer *total,
                                struct error *error);

void survey_archive(struct survey *survey, struct archive *archive);

#endif
