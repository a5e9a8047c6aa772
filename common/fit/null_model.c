#include "common/fit/null_model.h"

#include "common/linalg/vector.h"

#include <math.h>

/* After a Newton step this short, the loss that it predicts is right to about its cube. */
#define SHORT_STEP 1e-5
/* A step this short, by a typical second derivative, would gain less than rounding. */
#define NO_STEP 1e-10

enum {
    MOST_ROUNDS = 100
};

void null_model_create(struct null_model *step, const struct survey *survey, struct pool *pool)
{
    const size_t size = survey->spec->options.std_errors ? survey->spec->shape.size : 0;
    *step = (struct null_model){survey,           POOL_NEW(pool, double, size),
                                .low = -INFINITY, .high = INFINITY,
                                .reach = 1,       .loss = NAN};
}

static bool origin_is_exact(const struct null_model *step)
{
    const struct problem *shape = &step->survey->spec->shape;
    return !shape->intercept || shape->loss->labels == LABELS_MANY || shape->loss->quadratic;
}

static struct action ask(const struct null_model *step)
{
    if (origin_is_exact(step))
        return action_ask(request_at(REQUEST_LOSS, step->point));
    /* The origin is nearly always the answer, which the gradient alone can show. A walk's token
     * has no place for that round. */
    const bool first = step->rounds == 0 && step->survey->spec->topology != TOPOLOGY_WALK &&
                       isfinite(step->survey->loss_scale.unit);
    return action_ask(request_evaluation(step->point, first ? HESSIAN_NONE : HESSIAN_DIAGONAL));
}

struct action null_model_begin(struct null_model *step)
{
    vector_copy(step->survey->spec->shape.size, step->survey->origin, step->point);
    return ask(step);
}

struct action null_model_take_total(struct null_model *step, const struct request *request,
                                    const struct answer *total)
{
    if (total->overflow || ++step->rounds > MOST_ROUNDS)
        return action_done();
    if (request->kind == REQUEST_LOSS) {
        step->loss = total->loss;
        return action_done();
    }
    const size_t i = step->survey->spec->shape.penalised;
    const double at = request->point[i], gradient = total->evaluate.gradient[i];
    if (request->evaluate.form == HESSIAN_NONE) {
        const struct survey *survey = step->survey;
        if (!(fabs(gradient) <= NO_STEP * survey->loss_scale.unit * survey->totals.weight))
            return ask(step);
        step->loss = total->evaluate.loss;
        return action_done();
    }
    const double length = gradient == 0 ? 0 : fabs(gradient / total->evaluate.hessian[i]);
    if (length <= SHORT_STEP) {
        step->loss = total->evaluate.loss - fabs(gradient) * length / 2;
        return action_done();
    }
    *(gradient < 0 ? &step->low : &step->high) = at;
    const double next = at - copysign(fmin(length, step->reach), gradient);
    step->reach *= 2;
    step->point[i] = next > step->low && next < step->high ? next : (step->low + step->high) / 2;
    return isfinite(step->point[i]) ? ask(step) : action_done();
}

bool null_model_expects(const struct null_model *step, const struct request *request)
{
    if (!step->survey->spec->options.std_errors)
        return false;
    return origin_is_exact(step)
               ? request->kind == REQUEST_LOSS
               : request->kind == REQUEST_EVALUATE && request->evaluate.form == HESSIAN_DIAGONAL;
}

void null_model_archive(struct null_model *step, struct archive *archive)
{
    if (!step->survey->spec->options.std_errors)
        return;
    archive_count(archive, &step->rounds, ARCHIVE_ANY_COUNT);
    archive_number(archive, &step->low);
    archive_number(archive, &step->high);
    archive_number(archive, &step->reach);
    archive_number(archive, &step->loss);
}
