/* The step that chooses the penalties. It sits above a survey and a solve of its own: for each fold
 * it fits the penalties from the strongest down, each from the answer to the one before, and has
 * the sites score each fit on the fold's rows. Only a server runs it, so no token carries it.
 *
 * It finishes one fold before the next, unless the path may end early (path_end.h). Then the folds
 * take turns at each penalty, so that its mean loss is known before a weaker one is tried. */
#ifndef CURVET_FIT_CROSS_VALIDATION_H
#define CURVET_FIT_CROSS_VALIDATION_H

#include "common/fit/penalty_path.h"
#include "common/fit/solve.h"

/* What the open round is for. */
enum cross_validation_phase {
    CV_FIND_RANGE,
    CV_SURVEY_FOLD,
    CV_SOLVE_FOLD,
    CV_SCORE_FOLD,
};

/* What a fold keeps while the others have their turns. */
struct fold_fit {
    struct survey survey;
    double *theta, *gradient; /* at its last penalty */
};

struct cross_validation {
    const struct survey *whole; /* of all rows */
    struct pool *pool;          /* of the results */
    struct error *error;

    struct pool fold_pool; /* of the next four, which last only while the step runs */
    struct survey survey;
    struct solve solve;
    struct fold_fit *turns; /* one for each fold if they take turns; otherwise NULL */
    double *curvatures;     /* then also these, for path_hides_a_column */
    bool hides_a_column;    /* in some fold's fit with the present penalty */

    enum cross_validation_phase phase;
    size_t fold;    /* from 1; 0 before the first and after the last */
    size_t penalty; /* the one being fitted; in the end, the one chosen */
    struct penalty_path path;
    double *losses; /* held out: for each penalty, a number for each fold */
    double *shares; /* each fold's part of the weight */
    bool chosen;
};

/* Borrows its arguments, and must not move afterwards. A zeroed struct is one that has not begun.
 */
struct action cross_validation_begin(struct cross_validation *cv, const struct survey *whole,
                                     const struct method *method, struct progress *progress,
                                     struct pool *pool, struct error *error);
void cross_validation_release(struct cross_validation *cv);

struct action cross_validation_take_total(struct cross_validation *cv,
                                          const struct round_plan *round,
                                          const struct answer *total);

/* Takes whatever cv->solve has returned to a caller that ran it directly. */
struct action cross_validation_follow_solve(struct cross_validation *cv, struct action action);

/* The rows that the present epoch uses. */
struct row_selection cross_validation_rows(const struct cross_validation *cv);

/* Once the path is planned: the part of its fits that are done, counting the one of all rows. */
double cross_validation_fraction(const struct cross_validation *cv);

#endif
