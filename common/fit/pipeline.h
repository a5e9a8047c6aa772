/* The steps of a fit, in their order: see step_after. It hands each answer to the step that asked
 * for it, and begins the next step when that one is done. ACTION_DONE or ACTION_FAILED from here
 * ends the fit, and `error` says how. */
#ifndef CURVET_FIT_PIPELINE_H
#define CURVET_FIT_PIPELINE_H

#include "common/fit/cross_validation.h"
#include "common/fit/inference.h"
#include "common/fit/null_model.h"
#include "common/fit/overdispersion.h"
#include "common/fit/rank.h"
#include "common/fit/separation.h"

enum step {
    STEP_SURVEY,
    STEP_CENTRING,
    STEP_FIRST_OVERDISPERSION, /* at the origin, for all the folds to share */
    STEP_CROSS_VALIDATION,
    STEP_RANK_CHECK,
    STEP_SOLVE,
    STEP_OVERDISPERSION,
    STEP_SEPARATION_CHECK,
    STEP_INFERENCE,
    STEP_NULL_MODEL,
    STEP_END,
};

struct pipeline {
    const struct fit_spec *spec;
    struct progress *progress;
    struct pool *pool;
    struct error error;
    enum step step;
    const struct method *method; /* NULL until the survey is in */

    /* In the original columns: where the solve is to start and, once it has, the model's view. */
    double *coefficients;
    bool solve_begun;

    struct survey survey;
    struct cross_validation cv;
    struct rank_check rank;
    struct solve solve;
    struct separation_check separation;
    struct overdispersion overdispersion;
    struct inference inference;
    struct null_model null_model;
};

/* Borrows its arguments, and must not move afterwards. Its arrays lie in `pool`, whose failure the
 * caller checks. */
void pipeline_create(struct pipeline *pipeline, const struct fit_spec *spec,
                     struct progress *progress, struct solve_observer *observer, struct pool *pool);
void pipeline_release(struct pipeline *pipeline);

/* Before it begins: has the solve start from a model's coefficients. */
bool pipeline_start_from(struct pipeline *pipeline, const struct model *init, enum start_kind kind,
                         struct error *error);

struct action pipeline_begin(struct pipeline *pipeline);

/* Each shard's answer to a round, and then their total. */
void pipeline_take_shard(struct pipeline *pipeline, size_t shard, const struct request *request,
                         const struct answer *answer);
struct action pipeline_take_total(struct pipeline *pipeline, const struct round_plan *round,
                                  const struct answer *total);

/* The solve whose method is running, for all rows or for a fold; NULL if none is. The next four
 * calls are only for then, and are those of solve.h. */
const struct solve *pipeline_iterating(const struct pipeline *pipeline);
struct action pipeline_next_update(struct pipeline *pipeline, size_t shard);
struct action pipeline_take_update(struct pipeline *pipeline, size_t shard,
                                   const struct answer *answer);
struct action pipeline_restart(struct pipeline *pipeline);
struct action pipeline_wind_down(struct pipeline *pipeline, const char *reason);

/* Ends the fit now, with the error that it holds. */
void pipeline_end(struct pipeline *pipeline);

/* The rows that the present epoch uses. */
struct row_selection pipeline_rows(const struct pipeline *pipeline);

/* Brings the method, the stage and the part done up to date in the progress. */
void pipeline_update_progress(const struct pipeline *pipeline);

/* The best point so far, or else the present iterate, as a view that lasts until the next. Its run
 * has everything but whether and why the fit ended. */
struct model pipeline_model(const struct pipeline *pipeline, bool iterate);

/* For a token. After a load, the second says whether the state could have that round open, or none
 * if it is NULL. */
void pipeline_archive(struct pipeline *pipeline, struct archive *archive);
bool pipeline_expects(const struct pipeline *pipeline, const struct request *request);

#endif
