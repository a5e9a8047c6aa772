/* Sums that concern a loss's dispersion, and not the coefficients. */
#include "common/family/negative_binomial.h"
#include "common/site/rounds.h"

struct likelihood_sweep {
    struct sweep sweep;
    double dispersion;
};

static void use_log_likelihood(const struct sweep *sweep, struct tile *tile)
{
    const double dispersion = ((const struct likelihood_sweep *)sweep)->dispersion;
    for (size_t i = 0; i < tile->rows.count; i++)
        tile->loss[i] = tile->problem->loss->row_log_likelihood(tile->y[i], tile->z[i],
                                                                tile->weight[i], dispersion);
}

bool answer_likelihood(struct workspace *space, const struct request *request,
                       struct answer *answer, struct error *error)
{
    if (space->site.problem.loss->row_log_likelihood == NULL)
        return error_protocol(error, "a task asks for a likelihood that the loss does not need");
    struct likelihood_sweep all = {workspace_sweep(space, SWEEP_LOSS, request->point),
                                   request->dispersion};
    all.sweep.visit = use_log_likelihood;
    if (!sweep_run(space->site.sweeper, &all.sweep, error))
        return false;
    answer->log_likelihood = all.sweep.loss;
    return true;
}

enum {
    SUM_SCORE,
    SUM_INFORMATION,
};

static void add_theta_derivatives(const struct sweep *sweep, struct tile *tile)
{
    (void)sweep;
    for (size_t i = 0; i < tile->rows.count; i++) {
        const struct theta_derivatives row =
            negative_binomial_derivatives(tile->y[i], tile->z[i], tile->problem->parameter);
        tile->sums[SUM_SCORE] += tile->weight[i] * row.score;
        tile->sums[SUM_INFORMATION] += tile->weight[i] * row.information;
    }
}

bool answer_overdispersion(struct workspace *space, const struct request *request,
                           struct answer *answer, struct error *error)
{
    if (space->site.problem.loss->parameter != PARAMETER_THETA)
        return error_protocol(error, "a task asks about a theta that the loss does not have");
    struct sweep sweep = workspace_sweep(space, SWEEP_LOSS, request->point);
    sweep.visit = add_theta_derivatives;
    if (!sweep_run(space->site.sweeper, &sweep, error))
        return false;
    answer->overdispersion =
        (struct overdispersion_answer){sweep.sums[SUM_SCORE], sweep.sums[SUM_INFORMATION]};
    return true;
}
