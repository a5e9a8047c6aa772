#include "common/method/set_choice.h"

#include "common/base/smaller.h"
#include "common/linalg/lasso.h"

#include <math.h>

/* A zero whose gradient is this share of l1 may exceed it after the next step, and a place in the
 * set costs less than the two rounds that it would then take to add it. */
#define CANDIDATE_SHARE 0.6

enum {
    /* A set has room for so many zeros, which cost little, and for a few more for each violator.
     * But it at most doubles, since most violators far from the optimum end at 0. */
    FEWEST_CANDIDATES = 100,
    CANDIDATES_PER_VIOLATOR = 3,
};

size_t set_count_support(const struct problem *problem, const double *theta)
{
    size_t count = problem->size - problem->penalised;
    for (size_t i = 0; i < problem->penalised; i++)
        count += theta[i] != 0;
    return count;
}

static bool violates(const struct problem *problem, double gradient)
{
    return fabs(gradient) > problem->l1 * (1 + LASSO_THRESHOLD_ROUNDING);
}

size_t set_count_violators(const struct problem *problem, const double *gradient,
                           struct coefficient_set set)
{
    size_t count = 0;
    for (size_t i = 0; i < problem->penalised; i++)
        count += violates(problem, gradient[i]);
    for (size_t a = 0; a < set.count && set.indices[a] < problem->penalised; a++)
        count -= violates(problem, gradient[set.indices[a]]);
    return count;
}

/* Hoare's selection: reorders the values so that none before `rank` is less than the one there, and
 * none after it is greater. */
static void select_largest(double *values, size_t count, size_t rank)
{
    for (size_t begin = 0, end = count; end - begin > 1;) {
        const double pivot = values[begin + (end - begin) / 2];
        size_t greater_end = begin, less_begin = end;
        for (size_t at = begin; at < less_begin;) {
            const double value = values[at];
            const size_t to = value > pivot ? greater_end++ : value < pivot ? --less_begin : at;
            values[at] = values[to];
            values[to] = value;
            at += value < pivot ? 0U : 1U;
        }
        if (rank >= greater_end && rank < less_begin)
            return;
        begin = rank < greater_end ? begin : less_begin;
        end = rank < greater_end ? greater_end : end;
    }
}

struct coefficient_set set_choose(const struct problem *problem, const double *theta,
                                  const double *gradient, size_t limit, uint32_t *indices,
                                  double *work)
{
    const size_t support = set_count_support(problem, theta);
    double threshold = CANDIDATE_SHARE * problem->l1;
    size_t candidates = 0, violators = 0, ties = 0;
    for (size_t i = 0; i < problem->penalised; i++) {
        if (theta[i] == 0 && fabs(gradient[i]) > threshold) {
            work[candidates++] = fabs(gradient[i]);
            violators += violates(problem, gradient[i]);
        }
    }
    const size_t room = smaller(
        FEWEST_CANDIDATES + smaller(CANDIDATES_PER_VIOLATOR * violators, support), limit - support);
    if (candidates > room) {
        select_largest(work, candidates, room);
        threshold = work[room];
        for (size_t k = 0; k < room; k++)
            ties += work[k] == threshold;
    }
    size_t count = 0;
    for (size_t i = 0; i < problem->size; i++) {
        const bool certain =
            i >= problem->penalised || theta[i] != 0 || fabs(gradient[i]) > threshold;
        const bool tied = !certain && ties > 0 && fabs(gradient[i]) == threshold;
        ties -= tied;
        if (certain || tied)
            indices[count++] = (uint32_t)i;
    }
    if (count == 0)
        indices[count++] = 0;
    return (struct coefficient_set){indices, count};
}
