/* The first step of a fit: it counts the rows, checks that they can be fitted at all, and finds the
 * intercept-only fit. For --class-weight balanced it asks twice, the second time with the weights.
 *
 * Like every step, it returns ACTION_ROUND while it has more to ask, and then ACTION_DONE, or
 * ACTION_FAILED with the error filled in. */
#ifndef CURVET_FIT_SURVEY_H
#define CURVET_FIT_SURVEY_H

#include "common/fit/spec.h"
#include "common/method/solver.h"
#include "common/site/task.h"

struct survey {
    const struct fit_spec *spec;
    struct row_selection rows; /* that it surveyed, and that the later steps use */
    double *class_weights;

    struct row_totals totals, *shard_totals;
    double *origin; /* the intercept-only fit */
};

/* Its arrays lie in `pool`, whose failure the caller checks. */
void survey_create(struct survey *survey, const struct fit_spec *spec, struct pool *pool);

/* Begins a new epoch. With rows that have no class weights, it finds any that the options ask for.
 */
struct action survey_begin(struct survey *survey, struct row_selection rows);
void survey_take_shard(struct survey *survey, size_t shard, const struct answer *answer);
struct action survey_take_total(struct survey *survey, const struct answer *total,
                                struct error *error);

void survey_archive(struct survey *survey, struct archive *archive);

#endif
