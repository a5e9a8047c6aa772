#include "common/fit/overdispersion.h"

#include <math.h>

/* Steps are Newton's, in log theta. One below the first length ends a turn, since the error that it
 * leaves is its square. Theta has settled if a turn's first step is below the second length, or so
 * many standard errors. */
#define SHORT_STEP 1e-3
#define SETTLED_STEP 1e-9
#define SETTLED_DISTANCE 1e-7
#define LONGEST_STEP 2

/* At this multiple of the mean count the variance is Poisson's to eight digits. */
#define POISSON_THETA 1e8
#define LEAST_THETA 1e-10

enum {
    MOST_ROUNDS = 300 /* a fit usually takes about ten */
};

struct action overdispersion_begin(struct overdispersion *step, const double *point)
{
    step->moved = false;
    step->low = -INFINITY;
    step->high = INFINITY;
    step->std_error = NAN;
    return action_ask(request_at(REQUEST_OVERDISPERSION, point));
}

/* The next log theta, from the derivatives in it. Where Newton's step is no use, it bisects. */
static double next_point(struct overdispersion *step, double at, double score, double information)
{
    *(score > 0 ? &step->low : &step->high) = at;
    const double length =
        information > 0 ? fmin(fabs(score) / information, LONGEST_STEP) : LONGEST_STEP;
    const double next = at + copysign(length, score);
    return next >= step->low && next <= step->high ? next : (step->low + step->high) / 2;
}

struct action overdispersion_take_total(struct overdispersion *step, const struct request *request,
                                        const struct answer *total, struct error *error)
{
    struct survey *survey = step->survey;
    const double theta = survey->loss_parameter, most = POISSON_THETA * fmax(survey->mean_label, 1);
    if (total->overflow || ++step->rounds >= MOST_ROUNDS || theta <= LEAST_THETA) {
        step->moved = false;
        error_format(error, ERROR_UNCONVERGED,
                     "the negative binomial's theta did not settle; it was last %g", theta);
        return action_done();
    }
    const double score = theta * total->overdispersion.score;
    const double information = theta * theta * total->overdispersion.information - score;
    if (theta >= most && score >= 0) {
        if (!step->moved)
            log_warning(survey->spec->log, "diagnosis",
                        "the counts show no overdispersion, so theta has no finite estimate and "
                        "this is the Poisson fit; use --loss poisson");
        return action_done();
    }
    const double next = next_point(step, log(theta), score, information);
    const double length = fabs(next - log(theta));
    const bool settled =
        length <= SETTLED_STEP ||
        (length <= SHORT_STEP && length * sqrt(fmax(information, 0)) <= SETTLED_DISTANCE);
    if (settled && !step->moved) {
        step->std_error = 1 / sqrt(total->overdispersion.information);
        return action_done();
    }
    step->moved = true;
    survey->loss_parameter = fmax(fmin(exp(next), most), LEAST_THETA);
    return action_after_reset(length <= SHORT_STEP ? action_done() : action_ask(*request));
}

void overdispersion_archive(struct overdispersion *step, struct archive *archive)
{
    archive_count(archive, &step->rounds, ARCHIVE_ANY_COUNT);
    archive_flag(archive, &step->moved);
    archive_number(archive, &step->low);
    archive_number(archive, &step->high);
    archive_number(archive, &step->std_error);
}
