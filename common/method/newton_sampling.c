/* Where the Hessian is most of the work, a sample of the rows, drawn in proportion to their second
 * derivatives, will do for it. The threshold is a power of two and changes seldom, since each
 * change makes the sites multiply rows again. */
#include "common/method/cost.h"
#include "common/method/newton.h"

#include <math.h>

/* In gradient passes: a Hessian that costs more is sampled throughout. One between that and
 * CHEAP_HESSIAN is sampled at first if a class is rare, since a few rows then hold most of the
 * curvature, and the sample has them all. */
#define COSTLY_HESSIAN 8
#define RARE_CLASS_SHARE 0.1
enum {
    SAMPLE_PER_COEFFICIENT = 12, /* rows, while theta is far from the optimum */
    EARLY_SAMPLE_PASSES = 1,     /* after this, the sample grows with each pass */
    MEAN_MEMORY = 4,             /* the running mean of second derivatives spans 1/4 of a pass */
};
struct sampling_schedule {
    double growth;
    double least_share; /* of the mean: the last threshold, below which a row adds little to H */
};
static const struct sampling_schedule sampled_throughout = {3, 0.25};
static const struct sampling_schedule sampled_at_first = {10, 5e-4};
/* The threshold is the wanted one rounded down to a power of two, so within factors of 1 and 2. It
 * stays until that is wrong by a further quarter, so that noise does not make it flip to and fro.
 */
#define THRESHOLD_LOW 0.8
#define THRESHOLD_HIGH 2.5
#define LARGEST_THRESHOLD 1e300 /* past it, the mean has as good as overflowed */

void newton_adapt_sampling(struct solver *solver, const struct answer *answer)
{
    struct newton_state *state = solver->state;
    struct newton_block_phase *phase = &state->block_phase;
    const double rows = (double)solver->totals->rows;
    const double sample = SAMPLE_PER_COEFFICIENT * (double)solver->problem.size;
    const double share = fmin((double)answer->rows / rows * MEAN_MEMORY, 1);
    const double mean = answer->block.curvature / fmax((double)answer->rows, 1);
    phase->mean_row_hessian =
        phase->mean_row_hessian > 0
            ? phase->mean_row_hessian + share * (mean - phase->mean_row_hessian)
            : mean;
    const double cost = cost_of_hessian(solver) / cost_of_gradient(solver);
    const bool rare = solver->problem.classes > 0 && solver->loss_scale->unit < RARE_CLASS_SHARE;
    if (!state->accuracy.single_precision || phase->rows < sample ||
        cost < (rare ? CHEAP_HESSIAN : COSTLY_HESSIAN))
        return;

    const struct sampling_schedule schedule =
        cost < COSTLY_HESSIAN ? sampled_at_first : sampled_throughout;
    /* A sample that costs less than the gradient saves little more, and misses rare columns. */
    const double rows_per_sampled_row =
        fmin(rows / sample, cost) *
        pow(schedule.growth, -fmax(phase->rows / rows - EARLY_SAMPLE_PASSES, 0));
    const double wanted =
        phase->mean_row_hessian * fmax(rows_per_sampled_row, schedule.least_share);
    const double present = state->accuracy.sampling_threshold;
    if (wanted > 0 && wanted < LARGEST_THRESHOLD &&
        !(wanted >= THRESHOLD_LOW * present && wanted < THRESHOLD_HIGH * present))
        state->accuracy.sampling_threshold = exp2(floor(log2(wanted)));
}
