/* The middle of the sandwich estimator: the sum of the outer products of the clusters' gradients.
 * Without clusters, each row is one. */
#include "common/linalg/vector.h"
#include "common/site/rounds.h"

struct keeping_sweep {
    struct sweep sweep;
    double *gradients; /* by row */
};

static void use_squared_gradients(const struct sweep *sweep, struct tile *tile)
{
    (void)sweep;
    for (size_t i = 0; i < tile->rows.count; i++)
        tile->hessian[i] = tile->gradient[i] * tile->gradient[i];
}

static void keep_gradients(const struct sweep *sweep, struct tile *tile)
{
    const size_t outputs = tile->problem->outputs;
    for (size_t i = 0; i < tile->rows.count; i++)
        vector_copy(outputs, tile->gradient + i * outputs,
                    ((const struct keeping_sweep *)sweep)->gradients +
                        tile->rows.list[i] * outputs);
}

/* Each row's share of the gradient, in one form or the other. */
struct row_gradients {
    const double *in_scores;
    struct score_residuals residuals;
};

static bool find_row_gradients(struct workspace *space, const double *point, struct pool *pool,
                               struct row_gradients *gradients, struct error *error)
{
    const struct site *site = &space->site;
    double loss;
    if (space->risk_sets != NULL)
        return survival_evaluate(space, point, site->data.offset, &loss, error) &&
               (score_residuals_create(&gradients->residuals, space->risk_sets, pool) ||
                error_no_memory(error));
    struct keeping_sweep all = {
        workspace_sweep(space, SWEEP_LOSS, point),
        POOL_NEW(pool, double, (site->data.x.rows * site->problem.outputs))};
    all.sweep.visit = keep_gradients;
    gradients->in_scores = all.gradients;
    return pool_check(pool, error) && sweep_run(site->sweeper, &all.sweep, error);
}

static void add_row_gradient(const struct site *site, const struct row_gradients *gradients,
                             uint32_t row, double *vector)
{
    const size_t outputs = site->problem.outputs;
    if (gradients->in_scores == NULL)
        score_residuals_add(&gradients->residuals, row, vector);
    else
        rows_accumulate(&(struct rows){&site->data.x, &row, 1, outputs, site->problem.intercept},
                        gradients->in_scores + row * outputs, vector);
}

static bool sum_over_clusters(struct workspace *space, const double *point, struct pool *pool,
                              struct sandwich_answer *answer, struct error *error)
{
    const struct site *site = &space->site;
    const size_t rows = site->data.x.rows;
    /* A linked list for each cluster, of rows counted from 1. */
    uint32_t *head = POOL_NEW(pool, uint32_t, rows), *next = POOL_NEW(pool, uint32_t, rows);
    struct row_gradients gradients = {0};
    if (!pool_check(pool, error) || !workspace_reserve_outer(space, error) ||
        !find_row_gradients(space, point, pool, &gradients, error))
        return false;
    for (size_t i = 0; i < site->count; i++) {
        const uint32_t row = site->rows[i];
        const uint32_t cluster = site->data.cluster != NULL ? site->data.cluster[row] : row;
        answer->clusters += head[cluster] == 0;
        next[row] = head[cluster];
        head[cluster] = row + 1;
    }
    vector_zero(triangle_size(site->problem.size), site->hessian);
    outer_sum_begin(space->outer, site->hessian, (size_t)answer->clusters);
    for (size_t cluster = 0; cluster < rows; cluster++) {
        double *sum = head[cluster] != 0 ? outer_sum_next(space->outer, 1) : NULL;
        for (uint32_t link = head[cluster]; link != 0; link = next[link - 1])
            add_row_gradient(site, &gradients, link - 1, sum);
    }
    outer_sum_end(space->outer);
    return true;
}

bool answer_sandwich(struct workspace *space, const struct request *request, struct answer *answer,
                     struct error *error)
{
    const struct site *site = &space->site;
    if (!workspace_reserve_hessian(space, error))
        return false;
    answer->sandwich.meat = site->hessian;
    if (site->data.cluster == NULL && site->problem.outputs == 1 && space->risk_sets == NULL) {
        struct sweep sweep = workspace_sweep(space, SWEEP_LOSS, request->point);
        sweep.visit = use_squared_gradients;
        sweep.hessian = site->hessian;
        answer->sandwich.clusters = (double)site->count;
        return sweep_run(site->sweeper, &sweep, error);
    }
    struct pool pool = {0};
    const bool ok = sum_over_clusters(space, request->point, &pool, &answer->sandwich, error);
    pool_release(&pool);
    return ok;
}
