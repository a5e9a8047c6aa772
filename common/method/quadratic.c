#include "common/method/quadratic.h"

#include "common/linalg/vector.h"

#include <math.h>

enum {
    /* With l1. Coordinate descent finds most of the zeros in a few sweeps and then crawls, so a
     * linear solve takes over. The outer Newton iteration mends a step that is cut short. */
    SWEEPS_PER_ACTIVE_SET = 8,
    MOST_ACTIVE_SETS = 200,
    /* With nearly collinear columns, a sweep brings back the coefficient that the solve has just
     * sent to 0, for ever. So after this many tries, a sweep waits until a solve has arrived. */
    HASTY_ACTIVE_SETS = 20,
};
#define THRESHOLD_ROUNDING 1e-13 /* relative: a coefficient this near its threshold stays at 0 */
#define SINGULAR_PIVOT 1e-14     /* a relative pivot below this is all rounding */
/* A rough step may leave this share of its gain. At a tenth, fits take more passes. */
#define ROUGH_SHARE 1e-2

struct quadratic {
    const struct problem *problem;
    const double *triangle;
    double *diagonal;    /* A's */
    double *sum_penalty; /* for each feature: added to every entry of its block of classes */

    /* The factor of A's rows and columns `active`, which lists `active_count` coefficients. */
    size_t *active, active_count;
    double *factor;
    bool factored; /* since the last load */
    double least_pivot;
    double *factor_diagonal; /* of the matrix that was factored */
    bool has_whole_factor;   /* of every coefficient, if only from an earlier load */

    double *point, *residual, *work, *scale;
};

struct quadratic *quadratic_create(const struct problem *problem, struct pool *pool)
{
    const size_t size = problem->size;
    struct quadratic *quadratic = POOL_NEW(pool, struct quadratic, 1);
    if (quadratic == NULL)
        return NULL;
    *quadratic = (struct quadratic){
        .problem = problem,
        .diagonal = POOL_NEW(pool, double, size),
        .sum_penalty = POOL_NEW(pool, double, problem->width),
        .active = POOL_NEW(pool, size_t, size),
        .factor = POOL_NEW(pool, double, size *size),
        .point = POOL_NEW(pool, double, size),
        .residual = POOL_NEW(pool, double, size),
        .work = POOL_NEW(pool, double, size),
        .factor_diagonal = POOL_NEW(pool, double, size),
        .scale = POOL_NEW(pool, double, size),
    };
    vector_setup();
    return pool->failed ? NULL : quadratic;
}

void quadratic_load(struct quadratic *quadratic, const double *triangle, double damping)
{
    const struct problem *problem = quadratic->problem;
    const size_t outputs = problem->outputs;
    quadratic->triangle = triangle;
    quadratic->factored = false;
    for (size_t feature = 0; feature < problem->width; feature++) {
        double *diagonal = quadratic->diagonal + feature * outputs;
        const bool penalised = feature < problem->features;
        double sum = 0;
        for (size_t k = 0, i = feature * outputs; k < outputs; k++, i++)
            sum += diagonal[k] = fmax(triangle[triangle_index(i, i)], 0) / problem->weight;
        /* Adding one number to every class's coefficient changes no probability. Where no penalty
         * fixes that freedom, a penalty on the step's sum keeps the coefficients' sum as it is. */
        const bool unidentified =
            outputs > 1 && !(penalised && (problem->l2 > 0 || problem->l1 > 0));
        quadratic->sum_penalty[feature] = unidentified ? sum / (double)(outputs * outputs) : 0;
        for (size_t k = 0; k < outputs; k++)
            diagonal[k] = diagonal[k] * (1 + damping) + quadratic->sum_penalty[feature] +
                          (penalised ? problem->l2 : 0);
    }
}

static double entry(const struct quadratic *quadratic, size_t i, size_t j)
{
    const size_t outputs = quadratic->problem->outputs;
    if (i == j)
        return quadratic->diagonal[i];
    const double stored = quadratic->triangle[i > j ? triangle_index(i, j) : triangle_index(j, i)];
    return stored / quadratic->problem->weight +
           (outputs > 1 && i / outputs == j / outputs ? quadratic->sum_penalty[i / outputs] : 0);
}

/* The coefficients that have a column and, with l1, are not 0 at `point`. */
static void choose_active_set(struct quadratic *quadratic, const double *point)
{
    const struct problem *problem = quadratic->problem;
    quadratic->active_count = 0;
    for (size_t i = 0; i < problem->size; i++)
        if (quadratic->diagonal[i] > 0 &&
            (problem->l1 == 0 || i >= problem->penalised || point[i] != 0))
            quadratic->active[quadratic->active_count++] = i;
}

static bool factor_with(struct quadratic *quadratic, double jitter)
{
    const struct problem *problem = quadratic->problem;
    const size_t side = quadratic->active_count;
    const size_t *active = quadratic->active;
    const double scale = 1 / problem->weight;
    for (size_t a = 0; a < side; a++) {
        double *line = quadratic->factor + a * side;
        const double *stored = quadratic->triangle + triangle_size(active[a]);
        for (size_t b = 0; active[a] == a && b < a; b++) /* apart, so that it vectorises */
            line[b] = stored[b] * scale;
        for (size_t b = 0; active[a] != a && b < a; b++)
            line[b] = stored[active[b]] * scale;
        for (size_t b = a; b-- > 0 && active[b] / problem->outputs == active[a] / problem->outputs;)
            line[b] = entry(quadratic, active[a], active[b]);
        line[a] = quadratic->diagonal[active[a]] * (1 + jitter);
    }
    quadratic->has_whole_factor = false;
    if (!cholesky_factor(side, quadratic->factor))
        return false;
    quadratic->has_whole_factor = side == problem->size && jitter == 0;
    vector_copy(problem->size, quadratic->diagonal, quadratic->factor_diagonal);
    quadratic->least_pivot = jitter > 0 ? 0 : 1;
    for (size_t a = 0; a < side; a++) {
        const double pivot = quadratic->factor[a * side + a];
        quadratic->least_pivot =
            fmin(quadratic->least_pivot, pivot * pivot / quadratic->diagonal[active[a]]);
    }
    return true;
}

/* Raises the diagonal by ever more, until rounding no longer makes A indefinite. */
static bool factor_active_set(struct quadratic *quadratic)
{
    static const double jitters[] = {0, 1e-14, 1e-12, 1e-9, 1e-6, 1e-3, 1};
    for (size_t i = 0; i < sizeof jitters / sizeof *jitters; i++)
        if (factor_with(quadratic, jitters[i]))
            return true;
    return false;
}

/* With l1 the search keeps `point`, and in `residual` the smooth model's gradient there. */
static void move_coefficient(struct quadratic *quadratic, size_t i, double to)
{
    const double change = to - quadratic->point[i];
    quadratic->point[i] = to;
    for (size_t j = 0; change != 0 && j < quadratic->problem->size; j++)
        quadratic->residual[j] += change * entry(quadratic, i, j);
}

/* One sweep of coordinate descent. True if a coefficient reached, left or crossed 0. */
static bool sweep_coordinates(struct quadratic *quadratic)
{
    const struct problem *problem = quadratic->problem;
    bool changed = false;
    for (size_t i = 0; i < problem->size; i++) {
        const double from = quadratic->point[i];
        const double l1 = i < problem->penalised ? problem->l1 : 0;
        const double target = quadratic->diagonal[i] * from - quadratic->residual[i];
        const bool at_zero =
            fabs(target) <= l1 * (1 + THRESHOLD_ROUNDING) || quadratic->diagonal[i] == 0;
        const double to = at_zero ? 0 : (target - copysign(l1, target)) / quadratic->diagonal[i];
        changed |= l1 > 0 && ((to > 0) != (from > 0) || (to < 0) != (from < 0));
        move_coefficient(quadratic, i, to);
    }
    return changed;
}

/* Heads for the minimum with the present signs, stopping where a coefficient reaches 0.
 * True if it got there. */
static bool solve_on_active_set(struct quadratic *quadratic)
{
    const struct problem *problem = quadratic->problem;
    const double *point = quadratic->point;
    double *direction = quadratic->work;
    for (size_t a = 0; a < quadratic->active_count; a++)
        direction[a] =
            -problem_subgradient(problem, point, quadratic->residual, quadratic->active[a]);
    cholesky_solve(quadratic->active_count, quadratic->factor, direction);
    double length = 1;
    size_t blocker = problem->size;
    for (size_t a = 0; a < quadratic->active_count; a++) {
        const size_t i = quadratic->active[a];
        if (i < problem->penalised && point[i] * (point[i] + length * direction[a]) < 0) {
            length = -point[i] / direction[a];
            blocker = i;
        }
    }
    for (size_t a = 0; a < quadratic->active_count; a++) {
        const size_t i = quadratic->active[a];
        move_coefficient(quadratic, i, i == blocker ? 0 : point[i] + length * direction[a]);
    }
    return blocker == problem->size;
}

/* Coordinate descent finds which coefficients are 0, and a linear solve then finishes exactly. */
static double step_with_l1(struct quadratic *quadratic, const double *theta, const double *gradient,
                           double *step)
{
    const struct problem *problem = quadratic->problem;
    vector_copy(problem->size, theta, quadratic->point);
    vector_copy(problem->size, gradient, quadratic->residual);
    bool arrived = false;
    for (size_t tries = 0; tries < MOST_ACTIVE_SETS; tries++) {
        size_t sweeps = 0;
        while ((arrived || tries < HASTY_ACTIVE_SETS) && sweeps < SWEEPS_PER_ACTIVE_SET &&
               sweep_coordinates(quadratic))
            sweeps++;
        if (arrived && sweeps == 0)
            break;
        choose_active_set(quadratic, quadratic->point);
        if (!factor_active_set(quadratic))
            return NAN;
        arrived = solve_on_active_set(quadratic);
    }
    double change = 0;
    for (size_t i = 0; i < problem->size; i++) {
        step[i] = quadratic->point[i] - theta[i];
        change += gradient[i] * step[i];
        if (i < problem->penalised)
            change += problem->l1 * (fabs(quadratic->point[i]) - fabs(theta[i]));
    }
    return change;
}

double quadratic_step(struct quadratic *quadratic, const double *theta, const double *gradient,
                      double *step)
{
    const struct problem *problem = quadratic->problem;
    double change;
    if (problem->l1 > 0) {
        change = step_with_l1(quadratic, theta, gradient, step);
    } else {
        if (!quadratic->factored) {
            choose_active_set(quadratic, theta);
            if (!factor_active_set(quadratic))
                return NAN;
            quadratic->factored = true;
        }
        for (size_t a = 0; a < quadratic->active_count; a++)
            quadratic->work[a] = -gradient[quadratic->active[a]];
        cholesky_solve(quadratic->active_count, quadratic->factor, quadratic->work);
        /* Where the curvature has underflowed to 0, take a plain gradient step. */
        for (size_t i = 0; i < problem->size; i++)
            step[i] = -gradient[i];
        for (size_t a = 0; a < quadratic->active_count; a++)
            step[quadratic->active[a]] = quadratic->work[a];
        change = vector_dot(problem->size, gradient, step);
    }
    return isfinite(change) ? fmin(change, 0) : NAN;
}

/* to = A from, with one output. */
static void multiply(const struct quadratic *quadratic, const double *from, double *to)
{
    const struct problem *problem = quadratic->problem;
    const double scale = 1 / problem->weight;
    for (size_t i = 0; i < problem->size; i++)
        to[i] =
            (quadratic->diagonal[i] - scale * quadratic->triangle[triangle_index(i, i)]) * from[i];
    triangle_multiply(problem->size, scale, quadratic->triangle, from, to);
}

/* Solves with the old factor, scaled to have A's diagonal. */
static void precondition(const struct quadratic *quadratic, const double *from, double *to)
{
    const size_t size = quadratic->problem->size;
    for (size_t i = 0; i < size; i++)
        to[i] = from[i] * quadratic->scale[i];
    cholesky_solve(size, quadratic->factor, to);
    for (size_t i = 0; i < size; i++)
        to[i] *= quadratic->scale[i];
}

struct rough_step quadratic_rough_step(struct quadratic *quadratic, const double *gradient,
                                       size_t most_iterations, double *step)
{
    const struct problem *problem = quadratic->problem;
    const size_t size = problem->size;
    double *residual = quadratic->residual, *direction = quadratic->point, *work = quadratic->work;
    struct rough_step result = {0};
    if (!quadratic->has_whole_factor || problem->l1 > 0 || problem->outputs > 1)
        return result;
    for (size_t i = 0; i < size; i++) {
        quadratic->scale[i] = sqrt(quadratic->factor_diagonal[i] / quadratic->diagonal[i]);
        residual[i] = -gradient[i];
        step[i] = 0;
    }
    precondition(quadratic, residual, direction);
    double remaining = vector_dot(size, residual, direction), gained = 0;
    while (!result.found && result.iterations < most_iterations) {
        result.iterations++;
        multiply(quadratic, direction, work);
        const double length = remaining / vector_dot(size, direction, work);
        if (!(length > 0 && isfinite(length)))
            break;
        vector_add(size, length, direction, step);
        vector_add(size, -length, work, residual);
        gained += length * remaining;
        precondition(quadratic, residual, work);
        const double before = remaining;
        remaining = vector_dot(size, residual, work);
        result.found = remaining <= ROUGH_SHARE * gained;
        vector_scale(size, remaining / before, direction);
        vector_add(size, 1, work, direction);
    }
    return result;
}

double quadratic_least_pivot(const struct quadratic *quadratic)
{
    return quadratic->least_pivot;
}

bool quadratic_inverse_diagonal(struct quadratic *quadratic, const double *theta, double *diagonal,
                                double *parameters)
{
    const struct problem *problem = quadratic->problem;
    const double classes = (double)problem->outputs;
    quadratic->factored = false;
    choose_active_set(quadratic, theta);
    const size_t side = quadratic->active_count;
    const bool factored = factor_with(quadratic, 0);
    quadratic->has_whole_factor = false; /* its inverse takes its place */
    if (!factored || quadratic->least_pivot < SINGULAR_PIVOT ||
        !cholesky_inverse_diagonal(side, quadratic->factor, quadratic->work))
        return false;
    for (size_t i = 0; i < problem->size; i++)
        diagonal[i] = NAN;
    *parameters = (double)side;
    for (size_t a = 0; a < side; a++) {
        const size_t i = quadratic->active[a];
        const double sum_penalty = quadratic->sum_penalty[i / problem->outputs];
        diagonal[i] = quadratic->work[a];
        if (sum_penalty > 0) {
            diagonal[i] -= 1 / (sum_penalty * classes * classes);
            *parameters -= 1 / classes;
        }
        if (i < problem->penalised)
            *parameters -= problem->l2 * diagonal[i];
    }
    return true;
}

void quadratic_inverse(const struct quadratic *quadratic, double *square)
{
    const size_t size = quadratic->problem->size, outputs = quadratic->problem->outputs;
    const size_t side = quadratic->active_count;
    const double *inverse_factor = quadratic->factor;
    vector_zero(size * size, square);
    for (size_t a = 0; a < side; a++) {
        const size_t i = quadratic->active[a];
        const double sum_penalty = quadratic->sum_penalty[i / outputs];
        for (size_t b = 0; b <= a; b++) {
            const size_t j = quadratic->active[b];
            double value = vector_dot(b + 1, inverse_factor + a * side, inverse_factor + b * side);
            if (sum_penalty > 0 && i / outputs == j / outputs)
                value -= 1 / (sum_penalty * (double)(outputs * outputs));
            square[i * size + j] = square[j * size + i] = value;
        }
    }
}
