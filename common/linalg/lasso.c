#include "common/linalg/lasso.h"

#include "common/linalg/vector.h"

#include <math.h>

enum {
    /* A sweep costs about as much as one change of the active set. So coordinate descent goes on
     * while a sweep changes more signs than this, unless it is crawling. */
    FEW_SIGN_CHANGES = 1,
    MOST_SWEEPS = 50,
    /* Each lowers the objective, so only rounding could make the additions go on for ever. */
    ADDITIONS_PER_UNKNOWN = 4,
};

/* A's diagonal is raised by this share in the factor. Where columns are collinear, the direction
 * then runs far along the null space, until a coefficient reaches 0 and leaves. */
#define LEAST_PIVOT 1e-13
#define PIVOT_GROWTH 1e3      /* if rounding still leaves A indefinite */
#define DEPENDENT_PIVOT 1e-10 /* a column with less of its own depends on the others */

bool lasso_reserve(struct lasso *lasso, size_t side, struct pool *pool)
{
    if (side <= lasso->factor.capacity && lasso->square != NULL)
        return true;
    /* A pool frees nothing, so growth by half keeps the waste below the size of the last arrays. */
    const size_t capacity = side + side / 2;
    *lasso = (struct lasso){
        .square = POOL_NEW(pool, double, capacity *capacity),
        .point = POOL_NEW(pool, double, capacity),
        .gradient = POOL_NEW(pool, double, capacity),
        .factor = {POOL_NEW(pool, double, capacity *capacity), capacity, 0},
        .active = POOL_NEW(pool, size_t, capacity),
        .is_active = POOL_NEW(pool, bool, capacity),
        .direction = POOL_NEW(pool, double, capacity),
        .subgradient = POOL_NEW(pool, double, capacity),
        .moved = POOL_NEW(pool, double, capacity),
    };
    if (pool->failed)
        *lasso = (struct lasso){0};
    return !pool->failed;
}

static const double *line_of(const struct lasso *lasso, size_t i)
{
    return lasso->square + i * lasso->side;
}

static double l1_of(const struct lasso *lasso, size_t i)
{
    return i < lasso->penalised ? lasso->l1 : 0;
}

/* Of an active coefficient. */
static double subgradient_of(const struct lasso *lasso, size_t i)
{
    return lasso->gradient[i] + copysign(l1_of(lasso, i), lasso->point[i]);
}

static void follow_change(struct lasso *lasso, size_t i, double change)
{
    if (change == 0)
        return;
    vector_add(lasso->side, change, line_of(lasso, i), lasso->gradient);
    lasso->flops += 2 * (double)lasso->side;
}

/* Minimises over one coordinate. True if it reached, left or crossed 0. */
static bool minimise_coordinate(struct lasso *lasso, size_t i)
{
    const double from = lasso->point[i], diagonal = line_of(lasso, i)[i], l1 = l1_of(lasso, i);
    const double target = diagonal * from - lasso->gradient[i];
    if (!(diagonal > 0) && l1 == 0)
        return false;
    const bool at_zero = fabs(target) <= l1 * (1 + LASSO_THRESHOLD_ROUNDING) || !(diagonal > 0);
    const double to = at_zero ? 0 : (target - copysign(l1, target)) / diagonal;
    lasso->point[i] = to;
    follow_change(lasso, i, to - from);
    return l1 > 0 && ((to > 0) != (from > 0) || (to < 0) != (from < 0));
}

static void descend_coordinates(struct lasso *lasso)
{
    for (size_t sweep = 0; sweep < MOST_SWEEPS; sweep++) {
        size_t changes = 0;
        /* Backwards, so that the unpenalised ones go first. */
        for (size_t i = lasso->side; i-- > 0;)
            changes += minimise_coordinate(lasso, i);
        if (changes <= FEW_SIGN_CHANGES)
            return;
    }
}

static bool factor_active_set(struct lasso *lasso)
{
    size_t count = 0;
    for (size_t i = 0; i < lasso->side; i++) {
        lasso->is_active[i] =
            line_of(lasso, i)[i] > 0 && (lasso->point[i] != 0 || i >= lasso->penalised);
        if (lasso->is_active[i])
            lasso->active[count++] = i;
    }
    double jitter = LEAST_PIVOT;
    while (jitter < 1) {
        for (size_t a = 0; a < count; a++) {
            const double *line = line_of(lasso, lasso->active[a]);
            double *row = lasso->factor.upper + a * count;
            for (size_t b = a; b < count; b++)
                row[b] = line[lasso->active[b]];
            row[a] *= 1 + jitter;
        }
        lasso->flops += pow((double)count, 3) / 3;
        if (updatable_cholesky_factor(&lasso->factor, count))
            return true;
        jitter *= PIVOT_GROWTH;
    }
    return false;
}

static void deactivate(struct lasso *lasso, size_t place)
{
    lasso->is_active[lasso->active[place]] = false;
    updatable_cholesky_remove(&lasso->factor, place);
    for (size_t a = place; a < lasso->factor.side; a++) {
        lasso->active[a] = lasso->active[a + 1];
        lasso->subgradient[a] = lasso->subgradient[a + 1];
    }
}

/* Heads for the minimum with the present signs. If a coefficient reaches 0 first, stops there,
 * takes it out of the active set, and returns false. */
static bool head_for_minimum(struct lasso *lasso)
{
    const size_t count = lasso->factor.side;
    double *direction = lasso->direction;
    for (size_t a = 0; a < count; a++)
        direction[a] = -lasso->subgradient[a];
    updatable_cholesky_solve(&lasso->factor, direction);
    lasso->flops += 4 * (double)count * (double)count;
    double length = 1;
    size_t blocker = count;
    for (size_t a = 0; a < count; a++) {
        const double from = lasso->point[lasso->active[a]], to = from + length * direction[a];
        if (lasso->active[a] < lasso->penalised && (from > 0 ? to <= 0 : from == 0 || to >= 0)) {
            length = from == 0 ? 0 : fmin(-from / direction[a], length);
            blocker = a;
        }
    }
    for (size_t a = 0; a < count; a++) {
        const size_t i = lasso->active[a];
        const double from = lasso->point[i], to = from + length * direction[a];
        /* One that ties with the blocker may cross 0 by rounding. It is the next to leave. */
        const bool stops = a == blocker || (i < lasso->penalised && (to > 0) != (from > 0));
        lasso->point[i] = stops ? 0 : to;
        lasso->moved[i] += lasso->point[i] - from;
        lasso->subgradient[a] *= 1 - length;
    }
    if (blocker < count)
        deactivate(lasso, blocker);
    return blocker == count;
}

static void minimise_on_active_set(struct lasso *lasso)
{
    for (size_t a = 0; a < lasso->factor.side; a++)
        lasso->subgradient[a] = subgradient_of(lasso, lasso->active[a]);
    vector_zero(lasso->side, lasso->moved);
    while (!head_for_minimum(lasso))
        continue;
    for (size_t i = 0; i < lasso->side; i++)
        follow_change(lasso, i, lasso->moved[i]);
}

/* By how much rounding and the raised diagonal have missed the minimum on the active set. */
static double largest_residual(const struct lasso *lasso)
{
    double largest = 0;
    for (size_t a = 0; a < lasso->factor.side; a++)
        largest = fmax(largest, fabs(subgradient_of(lasso, lasso->active[a])));
    return largest;
}

enum activation {
    ACTIVATED_NONE,
    ACTIVATED_SOME,
    ACTIVATION_FAILED,
};

/* Frees the coefficients that should not be at 0. It stops at one whose column depends on the
 * active ones, since another must leave first, and rounding would compound in the factor. */
static enum activation activate_violators(struct lasso *lasso)
{
    enum activation result = ACTIVATED_NONE;
    /* A copy of an active column exceeds l1 by that column's residual, and has nothing to add. */
    const double threshold = lasso->l1 + 2 * largest_residual(lasso);
    for (size_t i = 0; i < lasso->penalised; i++) {
        if (lasso->is_active[i] || fabs(lasso->gradient[i]) <= threshold ||
            !minimise_coordinate(lasso, i))
            continue;
        const size_t last = lasso->factor.side;
        double *column = lasso->direction;
        result = ACTIVATED_SOME;
        lasso->active[last] = i;
        lasso->is_active[i] = true;
        for (size_t a = 0; a <= last; a++)
            column[a] = line_of(lasso, i)[lasso->active[a]];
        column[last] *= 1 + LEAST_PIVOT;
        lasso->flops += (double)last * (double)last;
        if (!updatable_cholesky_append(&lasso->factor, column, LEAST_PIVOT / 2))
            return factor_active_set(lasso) ? result : ACTIVATION_FAILED;
        if (column[last] * column[last] < DEPENDENT_PIVOT * line_of(lasso, i)[i])
            break;
    }
    return result;
}

bool lasso_solve(struct lasso *lasso)
{
    lasso->flops = 0;
    descend_coordinates(lasso);
    enum activation activation = factor_active_set(lasso) ? ACTIVATED_SOME : ACTIVATION_FAILED;
    for (size_t left = ADDITIONS_PER_UNKNOWN * lasso->side; activation == ACTIVATED_SOME; left--) {
        minimise_on_active_set(lasso);
        activation = left > 0 ? activate_violators(lasso) : ACTIVATED_NONE;
    }
    return activation != ACTIVATION_FAILED && vector_is_finite(lasso->side, lasso->point);
}
