/* The step that tests for separation. If some columns predict the outcome perfectly, their
 * coefficients are infinite without a penalty, and the step fails, naming them.
 *
 * It tries two directions from the best point: Newton's next step, and the point itself. A
 * direction separates the rows if it moves some of them, and none the wrong way. */
#ifndef CURVET_FIT_SEPARATION_H
#define CURVET_FIT_SEPARATION_H

#include "common/fit/spec.h"
#include "common/method/solver.h"

/* What the open round is for. */
enum separation_phase {
    SEPARATION_FIND_STEP,
    SEPARATION_PROBE_STEP,
    SEPARATION_PROBE_POINT,
};

struct separation_check {
    /* Borrowed, and read as they are when the step runs. */
    const struct fit_spec *spec;
    const struct problem *problem;
    const double *theta;
    const double *scales; /* each column's root mean square */

    enum separation_phase phase;
    double *direction;
    double decrement; /* the squared Newton decrement at theta */
};

/* Its array lies in `pool`, whose failure the caller checks. */
void separation_check_create(struct separation_check *check, const struct fit_spec *spec,
                             const struct problem *problem, const double *theta,
                             const double *scales, struct pool *pool);

/* Whether the problem can lack an optimum for this reason. */
bool separation_is_possible(const struct problem *problem);

/* Whether the solve's own last step is too short to move any of the `rows`, so that there is
 * nothing to test. The scales must have been measured. */
bool separation_is_ruled_out(const struct separation_check *check, struct newton_step last,
                             size_t rows);

/* `factor` is survey_factor's. */
struct action separation_check_begin(struct separation_check *check, struct column_range factor);
struct action separation_check_take_total(struct separation_check *check,
                                          const struct request *request, const struct answer *total,
                                          struct error *error);

/* For a loaded token: whether this step could have asked that. */
bool separation_check_expects(const struct separation_check *check, const struct request *request);
void separation_check_archive(struct separation_check *check, struct archive *archive);

#endif
