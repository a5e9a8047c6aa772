#include "common/site/set_hessian.h"

#include "common/linalg/vector.h"
#include "common/method/capacity.h"

#include <math.h>

/* The columns are copied for a slab of rows at a time, of about this size: small beside tall data,
 * and yet enough rows to repay the clearing and adding of a triangle. */
#define SLAB_BYTES 64e6
#define SLAB_MEMORY_SHARE 0.02

/* Copies a set's columns. An intercept's is a column of ones. */
struct gather_sweep {
    struct sweep sweep;
    struct coefficient_set set;
    const uint32_t *features;    /* of each of the set's coefficients */
    size_t penalised;            /* how many of them come before the intercepts */
    const double *probabilities; /* if not NULL, an entry is multiplied by that of its class */

    /* For sparse rows: where each feature's coefficients begin in the set. */
    const uint32_t *first_place;
    size_t *start;
    uint32_t *index;
    double *value;
};

/* Each visit is for one layout of the matrix, which the analyser cannot follow.
 * NOLINTBEGIN(clang-analyzer-core.NullDereference) */

static void gather_dense(const struct sweep *sweep, struct tile *tile)
{
    const struct gather_sweep *gather = (const struct gather_sweep *)sweep;
    for (size_t i = 0; i < tile->rows.count; i++) {
        const double *from = matrix_stored_row(tile->rows.x, tile->rows.list[i]).value;
        double *to = gather->value + tile->rows.list[i] * gather->set.count;
        for (size_t a = 0; a < gather->penalised; a++)
            to[a] = from[gather->features[a]];
        for (size_t a = gather->penalised; a < gather->set.count; a++)
            to[a] = 1;
    }
}

/* Leaves each row's number of entries where the next row's start will be. */
static void count_sparse(const struct sweep *sweep, struct tile *tile)
{
    const struct gather_sweep *gather = (const struct gather_sweep *)sweep;
    for (size_t i = 0; i < tile->rows.count; i++) {
        struct row_room room;
        const struct row row = matrix_row(tile->rows.x, tile->rows.list[i], &room);
        size_t count = gather->set.count - gather->penalised;
        for (size_t k = 0; k < row.count; k++)
            count += gather->first_place[row.index[k] + 1] - gather->first_place[row.index[k]];
        gather->start[tile->rows.list[i] + 1] = count;
    }
}

static void gather_sparse(const struct sweep *sweep, struct tile *tile)
{
    const struct gather_sweep *gather = (const struct gather_sweep *)sweep;
    for (size_t i = 0; i < tile->rows.count; i++) {
        struct row_room room;
        const struct row row = matrix_row(tile->rows.x, tile->rows.list[i], &room);
        size_t at = gather->start[tile->rows.list[i]];
        for (size_t k = 0; k < row.count; k++) {
            const uint32_t *places = gather->first_place + row.index[k];
            for (uint32_t a = places[0]; a < places[1]; a++, at++) {
                gather->index[at] = a;
                gather->value[at] = row.value != NULL ? row.value[k] : 1;
            }
        }
        for (size_t a = gather->penalised; a < gather->set.count; a++, at++) {
            gather->index[at] = (uint32_t)a;
            gather->value[at] = 1;
        }
    }
}

/* NOLINTEND(clang-analyzer-core.NullDereference) */

static bool lay_out_sparse(const struct site *site, struct gather_sweep *gather, struct pool *pool,
                           struct error *error)
{
    const size_t rows = site->data.x.rows, features = site->problem.features;
    uint32_t *first_place = POOL_NEW(pool, uint32_t, features + 1);
    gather->start = POOL_NEW(pool, size_t, rows + 1);
    if (!pool_check(pool, error))
        return false;
    for (size_t j = 0, a = 0; j <= features; j++) {
        while (a < gather->penalised && gather->features[a] < j)
            a++;
        first_place[j] = (uint32_t)a;
    }
    gather->first_place = first_place;
    gather->sweep.visit = count_sparse;
    if (!sweep_run(site->sweeper, &gather->sweep, error))
        return false;
    for (size_t row = 0; row < rows; row++)
        gather->start[row + 1] += gather->start[row];
    gather->index = POOL_NEW(pool, uint32_t, gather->start[rows]);
    return true;
}

static void scale_by_probabilities(const struct site *site, const struct gather_sweep *gather,
                                   const struct matrix *columns)
{
    const size_t outputs = site->problem.outputs;
    for (size_t i = 0; i < site->count; i++) {
        const struct row row = matrix_stored_row(columns, site->rows[i]);
        const double *probabilities = gather->probabilities + site->rows[i] * outputs;
        double *value = gather->value + (row.value - columns->value);
        for (size_t k = 0; k < row.count; k++)
            value[k] *=
                probabilities[gather->set.indices[row.index != NULL ? row.index[k] : k] % outputs];
    }
}

/* The site's dataset with the set's columns alone, in `pool`. Rows that are not in use are 0. */
static bool gather_columns(const struct workspace *space, struct coefficient_set set,
                           const double *probabilities, struct pool *pool, struct dataset *narrow,
                           struct error *error)
{
    const struct site *site = &space->site;
    const size_t rows = site->data.x.rows;
    const bool sparse = !matrix_is_dense(&site->data.x);
    uint32_t *features = POOL_NEW(pool, uint32_t, set.count);
    struct gather_sweep gather = {workspace_sweep(space, SWEEP_ROWS, NULL), set, features,
                                  .probabilities = probabilities};
    if (features == NULL)
        return error_no_memory(error);
    for (size_t a = 0; a < set.count; a++) {
        features[a] = (uint32_t)(set.indices[a] / site->problem.outputs);
        gather.penalised += set.indices[a] < site->problem.penalised;
    }
    if (sparse && !lay_out_sparse(site, &gather, pool, error))
        return false;
    gather.value = POOL_NEW(pool, double, sparse ? gather.start[rows] : rows *set.count);
    gather.sweep.visit = sparse ? gather_sparse : gather_dense;
    if (!pool_check(pool, error) || !sweep_run(site->sweeper, &gather.sweep, error))
        return false;
    *narrow = site->data;
    narrow->x = (struct matrix){rows, set.count, gather.start, gather.index, .value = gather.value};
    if (probabilities != NULL)
        scale_by_probabilities(site, &gather, &narrow->x);
    return true;
}

/* What each row's outer product is multiplied by. */
enum row_factor {
    FACTOR_GIVEN,          /* by_row */
    FACTOR_WITHIN_CLASS,   /* weight * p (1 - p), where by_row has the classes' probabilities */
    FACTOR_BETWEEN_CLASSES /* -weight; the columns have been multiplied by the probabilities */
};

struct product_sweep {
    struct sweep sweep;
    enum row_factor factor;
    const double *by_row;
    size_t classes, class_index;
};

static void use_row_factors(const struct sweep *sweep, struct tile *tile)
{
    const struct product_sweep *product = (const struct product_sweep *)sweep;
    for (size_t i = 0; i < tile->rows.count; i++) {
        const double kept =
            product->by_row[tile->rows.list[i] * product->classes + product->class_index];
        tile->hessian[i] = product->factor == FACTOR_GIVEN ? kept
                           : product->factor == FACTOR_WITHIN_CLASS
                               ? tile->weight[i] * kept * (1 - kept)
                               : -tile->weight[i];
    }
}

/* Fills the triangle with a weighted sum of the outer products of the rows' entries in the set. */
static bool sum_products(const struct workspace *space, struct coefficient_set set,
                         enum row_factor factor, double *triangle, struct error *error)
{
    const struct site *site = &space->site;
    const size_t classes = site->problem.outputs;
    const struct problem shape = problem_shape(&loss_squared, set.count, 0, false);
    struct product_sweep product = {workspace_sweep(space, SWEEP_ROWS, NULL), factor,
                                    space->risk_sets != NULL ? space->risk_sets->expected
                                                             : space->row_hessians,
                                    classes, set.indices[0] % classes};
    product.sweep.visit = use_row_factors;
    product.sweep.hessian = triangle;

    struct pool pool = {0};
    struct dataset narrow;
    const double *probabilities = factor == FACTOR_BETWEEN_CLASSES ? space->row_hessians : NULL;
    bool ok = gather_columns(space, set, probabilities, &pool, &narrow, error);
    struct sweeper *sweeper =
        ok ? sweeper_create(&shape, &narrow, sweeper_team(site->sweeper), &pool) : NULL;
    struct outer_sum *outer =
        ok && space->risk_sets != NULL ? outer_sum_create(set.count, &pool) : NULL;
    ok = ok && pool_check(&pool, error) && sweep_run(sweeper, &product.sweep, error);
    if (ok && space->risk_sets != NULL) {
        struct risk_sets narrow_sets = *space->risk_sets;
        narrow_sets.data = &narrow;
        risk_sets_subtract_means(&narrow_sets, outer, triangle);
    }
    pool_release(&pool);
    return ok;
}

/* Replaces the entries between two coefficients of one class. */
static bool form_class_block(const struct workspace *space, struct coefficient_set set,
                             size_t class_index, double *triangle, struct error *error)
{
    struct pool pool = {0};
    uint32_t *indices = POOL_NEW(&pool, uint32_t, set.count);
    size_t *places = POOL_NEW(&pool, size_t, set.count);
    size_t count = 0;
    for (size_t a = 0; !pool.failed && a < set.count; a++) {
        if (set.indices[a] % space->site.problem.outputs == class_index) {
            indices[count] = set.indices[a];
            places[count++] = a;
        }
    }
    double *block = POOL_NEW(&pool, double, triangle_size(count));
    const bool ok = pool_check(&pool, error) &&
                    (count == 0 || sum_products(space, (struct coefficient_set){indices, count},
                                                FACTOR_WITHIN_CLASS, block, error));
    for (size_t a = 0; ok && a < count; a++)
        for (size_t b = 0; b <= a; b++)
            triangle[triangle_index(places[a], places[b])] = block[triangle_index(a, b)];
    pool_release(&pool);
    return ok;
}

/* An outgrown triangle stays in the pool, since a reply that is on its way may still lend it. */
static bool reserve_triangle(struct workspace *space, size_t side, struct error *error)
{
    if (triangle_size(side) <= space->set_hessian_room)
        return true;
    if (!capacity_check_hessian(side, SITE_HESSIAN_COPIES, space->memory, error))
        return false;
    space->set_hessian = POOL_NEW(space->pool, double, 2 * triangle_size(side));
    space->set_hessian_room = space->set_hessian != NULL ? 2 * triangle_size(side) : 0;
    return space->set_hessian != NULL || error_no_memory(error);
}

static bool form_triangle(const struct workspace *space, struct coefficient_set set,
                          double *triangle, struct error *error)
{
    const size_t classes = space->site.problem.outputs;
    bool ok = sum_products(space, set, classes > 1 ? FACTOR_BETWEEN_CLASSES : FACTOR_GIVEN,
                           triangle, error);
    for (size_t k = 0; ok && classes > 1 && k < classes; k++)
        ok = form_class_block(space, set, k, triangle, error);
    return ok;
}

/* Adds the share of `count` of the rows in use, from `begin` on. They are treated as a site of
 * their own, whose first row is the first of them. */
static bool add_slab(const struct workspace *space, struct coefficient_set set, size_t begin,
                     size_t count, double *triangle, struct error *error)
{
    const uint32_t *rows = space->site.rows + begin, first = rows[0];
    const struct dataset *all = &space->site.data;
    struct workspace slab = *space;
    struct dataset *data = &slab.site.data;
    *data =
        (struct dataset){matrix_slice(&all->x, first, rows[count - 1] + (size_t)1), all->y + first,
                         .weight = all->weight != NULL ? all->weight + first : NULL};
    slab.row_hessians += first * slab.site.problem.outputs;

    struct pool pool = {0};
    uint32_t *list = POOL_NEW(&pool, uint32_t, count);
    double *share = POOL_NEW(&pool, double, triangle_size(set.count));
    for (size_t i = 0; list != NULL && i < count; i++)
        list[i] = rows[i] - first;
    slab.site.rows = list;
    slab.site.count = count;
    slab.site.sweeper =
        sweeper_create(&slab.site.problem, data, sweeper_team(space->site.sweeper), &pool);
    const bool ok = pool_check(&pool, error) && form_triangle(&slab, set, share, error);
    if (ok)
        vector_add(triangle_size(set.count), 1, share, triangle);
    pool_release(&pool);
    return ok;
}

static size_t rows_per_slab(const struct workspace *space, size_t side)
{
    const struct site *site = &space->site;
    const double entries = (double)matrix_entries(&site->data.x) / (double)site->data.x.rows + 1;
    const double row_bytes =
        sizeof(double) * fmin((double)side, entries * (double)site->problem.outputs);
    return (size_t)ceil(fmin(SLAB_BYTES, SLAB_MEMORY_SHARE * (double)space->memory) / row_bytes);
}

bool set_hessian_form(struct workspace *space, struct coefficient_set set, const double **triangle,
                      struct error *error)
{
    const size_t count = space->site.count;
    if (!reserve_triangle(space, set.count, error))
        return false;
    *triangle = space->set_hessian;
    /* A risk set spans all the rows. */
    const size_t slab =
        count == 0 || space->risk_sets != NULL ? count : rows_per_slab(space, set.count);
    if (count <= slab)
        return form_triangle(space, set, space->set_hessian, error);
    vector_zero(triangle_size(set.count), space->set_hessian);
    bool ok = true;
    for (size_t begin = 0; ok && begin < count; begin += slab)
        ok = add_slab(space, set, begin, count - begin < slab ? count - begin : slab,
                      space->set_hessian, error);
    return ok;
}
