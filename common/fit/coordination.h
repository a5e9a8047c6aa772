/* The coordinator's insides, shared by the files of this folder that make it up:
 *   coordinator.c  tasks out, replies in       centre.c     rounds and the stopping rule
 *   stages.c       what follows what           path.c       cross-validation
 *   diagnosis.c    collinearity, separation    inference.c  standard errors
 *   progress.c     estimates for the log       snapshot.c   saving and loading */
#ifndef CURVET_FIT_COORDINATION_H
#define CURVET_FIT_COORDINATION_H

#include "common/fit/coordinator.h"
#include "common/fit/tally.h"
#include "common/method/method.h"
#include "common/method/quadratic.h"

/* Each but the last two is one round. The first three come before the method begins. */
enum stage {
    STAGE_SURVEY,
    STAGE_SCALE, /* the range of an automatic path of penalties */
    STAGE_RANK,  /* are columns collinear? */
    STAGE_LAST_CHECK,
    STAGE_HELD_OUT,    /* a fold's score */
    STAGE_DIRECTION,   /* where would Newton's method go on to? */
    STAGE_PROBE_STEP,  /* does that direction separate the rows? */
    STAGE_PROBE_POINT, /* do the coefficients themselves? */
    STAGE_INFORM,
    STAGE_FIT,
    STAGE_DONE,
};

struct round {
    bool open;
    struct round_request request; /* its point is `point` */
    double *point;
    bool *answered;
    size_t unanswered;
    double opened_at; /* in passes */
    struct tally tally;
};

/* The task that a shard owes a reply to. */
struct debt {
    uint64_t sequence; /* 0 if none */
    bool update;
    size_t round; /* otherwise, the serial number of its round */
};

struct path {
    struct model_cv_point *points;
    size_t count, at;
    double *losses; /* count x folds */
    double *shares; /* each fold's part of the weight */
    double weight;  /* of all rows */
    bool chosen;
};

struct coordinator {
    struct centre centre; /* first, so that a centre leads back here */
    struct pool pool;
    struct fit_options options;
    const struct schema *schema;
    struct watch *watch;
    const struct method *method; /* NULL until the survey is in */

    enum stage stage;
    enum outcome outcome; /* from when the method ends, which is before STAGE_DONE */
    struct error error;
    size_t sequence, epoch, round_serial;
    struct debt *debts;
    struct round round;
    Curvet__Task task;

    size_t classes;
    double *class_weights;
    bool balanced; /* they are in force */
    size_t fold;
    struct path path;

    enum start_kind start;
    double *gradient;
    double first_objective;
    double passes_before, next_diagnosis;

    /* For diagnoses and inference; taken when first needed. */
    struct quadratic *quadratic;
    double *scales; /* each feature's root mean square */
    double *direction, decrement;
    double *std_errors;
    struct model_inference inference;

    Curvet__Progress progress;
    char stage_text[64];
    double began, first_norm;
    struct archive archive;
};

static inline struct coordinator *coordinator_of(struct centre *centre)
{
    return (struct coordinator *)centre;
}

/* centre.c */
void round_reopen(struct coordinator *coordinator);
/* Turns a completed EVALUATE round into an evaluation. */
struct evaluation round_evaluation(struct coordinator *coordinator);
void keep_if_best(struct coordinator *coordinator, const struct evaluation *evaluation);

/* stages.c */
void stage_open(struct coordinator *coordinator, enum stage stage, struct round_request request);
void stage_survey(struct coordinator *coordinator);
bool stage_create_method(struct coordinator *coordinator, const struct method *method);
void stage_start_method(struct coordinator *coordinator, enum start_kind kind);
void stage_begin_fit(struct coordinator *coordinator, enum start_kind kind);
void stage_round_done(struct coordinator *coordinator);
/* After anything that the method did: applies the limits, and lets the watch look. */
void stage_review(struct coordinator *coordinator);
/* Checks theta and ends the method there. With no `reason` it is expected to pass, or else goes on.
 */
void stage_last_check(struct coordinator *coordinator, const char *reason);
void stage_end_fit(struct coordinator *coordinator, enum outcome outcome);
void stage_after_diagnosis(struct coordinator *coordinator);
void stage_finish(struct coordinator *coordinator, enum outcome outcome);
/* Gives the coordinator its `quadratic`, if a Hessian can be held. */
bool stage_hold_hessian(struct coordinator *coordinator, struct error *error);

/* path.c */
void path_surveyed(struct coordinator *coordinator);
void path_scaled(struct coordinator *coordinator);
void path_fitted(struct coordinator *coordinator);
void path_scored(struct coordinator *coordinator);

/* diagnosis.c */
void diagnose_rank(struct coordinator *coordinator);
void diagnose_rank_done(struct coordinator *coordinator);
void diagnose_separation(struct coordinator *coordinator);
void diagnose_direction_done(struct coordinator *coordinator);
void diagnose_probe_done(struct coordinator *coordinator);

/* inference.c */
void infer_done(struct coordinator *coordinator);

/* progress.c */
void progress_mark(struct coordinator *coordinator, double objective, double grad_norm, bool exact);
double progress_pass_limit(const struct coordinator *coordinator);

#endif
