/* Standard errors, deviance and AIC from the pooled Fisher information I at the result. The
 * covariance is the dispersion times the inverse of (I + the penalty's curvature). Weights are
 * precisions, as in R's glm: the residual degrees of freedom count rows. */
#include "common/design/schema.h"
#include "common/fit/coordination.h"
#include "common/fit/survey.h"

#include <math.h>

static struct loss_totals add_up(const struct coordinator *coordinator, double parameters)
{
    const struct centre *centre = &coordinator->centre;
    const Curvet__Reply *sum = &coordinator->round.tally.sum;
    const double rows = (double)centre->survey.rows;
    const double freedom = rows > parameters ? rows - parameters : NAN;
    return (struct loss_totals){
        .rows = rows,
        .weight = centre->problem.weight,
        .log_weight = sum->sums[INFORM_LOG_WEIGHT],
        .loss = sum->loss,
        .constant = sum->sums[INFORM_CONSTANT],
        .dispersion =
            centre->problem.loss->estimates_dispersion ? sum->sums[INFORM_PEARSON] / freedom : 1,
    };
}

void infer_done(struct coordinator *coordinator)
{
    const struct centre *centre = &coordinator->centre;
    const struct problem *problem = &centre->problem;
    const Curvet__Reply *sum = &coordinator->round.tally.sum;
    struct error no_room;
    double parameters = 0;
    bool inverted = !sum->overflow && stage_hold_hessian(coordinator, &no_room);
    if (inverted) {
        quadratic_load(coordinator->quadratic, sum->curvature, 0);
        inverted = quadratic_inverse_diagonal(coordinator->quadratic, centre->best,
                                              coordinator->std_errors, &parameters);
    }
    if (inverted) {
        if (!fit_is_unpenalised(centre->options) && schema_has_text(coordinator->schema))
            log_warning(centre->log, "diagnosis",
                        "under a penalty text columns keep every level, so the levels' standard "
                        "errors reflect the penalty and not the data; add --l2 0 to test them");
        const struct loss_totals totals = add_up(coordinator, parameters);
        const double log_likelihood = problem->loss->log_likelihood != NULL
                                          ? problem->loss->log_likelihood(&totals)
                                          : -(totals.loss + totals.constant);
        for (size_t i = 0; i < problem->size; i++)
            coordinator->std_errors[i] =
                sqrt(totals.dispersion * coordinator->std_errors[i] / problem->weight);
        coordinator->inference = (struct model_inference){
            .std_errors = coordinator->std_errors,
            .dispersion = totals.dispersion,
            .deviance = 2 * (totals.loss - sum->sums[INFORM_SATURATED]),
            .log_likelihood = log_likelihood,
            .aic = 2 * (parameters - log_likelihood),
            .weight = problem->weight,
            .parameters = parameters,
        };
    } else {
        log_warning(centre->log, "diagnosis",
                    "the information matrix is singular, so the model has no standard errors; "
                    "leave out collinear columns, or raise --l2");
    }
    stage_finish(coordinator, coordinator->outcome);
}
