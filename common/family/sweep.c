#include "common/family/sweep.h"

#include "common/linalg/coded_rows.h"
#include "common/linalg/gram.h"
#include "common/linalg/vector.h"

#include <assert.h>
#include <math.h>
#include <string.h>

enum {
    TILE_ENTRIES = 16384,     /* a tile's rows are read twice, the second time from the cache */
    FEWEST_TILE_ROWS = 16,    /* however wide, so that the loss's loop still vectorises */
    ROW_OVERHEAD_ENTRIES = 8, /* a row's loss costs about as much as this many of its entries */
    /* Dense rows are scored from a list of the point's nonzero features, if at most one in so many
     * is. A cache line holds as many entries, so with more the whole row is read anyway. */
    FEATURES_PER_NONZERO = 8,
    NUMBERS_PER_LINE = 8, /* of the cache */
};
#define ENTRY_SECONDS 1e-9 /* roughly, for a multiply-add on an entry that comes from memory */
#define SHORTEST_SHARE_SECONDS 150e-6 /* less work does not repay waking a thread */

enum output {
    GRADIENT,
    FACTOR_SUM,
    FACTOR_SQUARES,
    VECTORS, /* how many of the outputs are */
    HESSIAN = VECTORS,
    BORDERED,
    OUTPUTS,
};

struct thread_sums {
    struct tile tile;
    struct gram *gram;
    struct bordered_gram *bordered_gram;
    double *own[OUTPUTS];   /* private sums; the first thread writes straight to the targets */
    double *coded[VECTORS]; /* the vectors' sums by code, which are added to them at the end */
    double loss;
    size_t hessian_rows;
    char padding[64]; /* keeps threads off each other's cache lines */
};

struct sweeper {
    struct job job;
    const struct problem *problem;
    const struct dataset *data;
    struct team *team;
    struct pool *pool;
    double row_entries;
    size_t tile_rows;
    struct thread_sums *threads;

    /* The sweep under way. */
    const struct sweep *sweep;
    double *targets[OUTPUTS];
    size_t thread_count;
    bool by_code;        /* the loops of coded_rows.h are used */
    double *coded_point; /* the point for them */
    bool sparse_point;   /* it is 0 at every feature but those listed */
    uint32_t *nonzeros;
    size_t nonzero_count;
};

static size_t most_nonzeros(const struct dataset *data)
{
    return matrix_is_dense(&data->x) ? data->x.columns / FEATURES_PER_NONZERO : 0;
}

struct sweeper *sweeper_create(const struct problem *problem, const struct dataset *data,
                               struct team *team, struct pool *pool)
{
    struct sweeper *sweeper = POOL_NEW(pool, struct sweeper, 1);
    struct thread_sums *threads = POOL_NEW(pool, struct thread_sums, team_size(team));
    /* A change of basis may make the rows dense later. */
    uint32_t *nonzeros = POOL_NEW(pool, uint32_t, data->x.columns / FEATURES_PER_NONZERO);
    assert(data->x.columns == problem->features);
    if (sweeper == NULL || threads == NULL || nonzeros == NULL)
        return NULL;
    const double rows = fmax((double)data->x.rows, 1);
    const double entries = (double)matrix_entries(&data->x) / rows + 1;
    *sweeper = (struct sweeper){
        .problem = problem,
        .data = data,
        .team = team,
        .pool = pool,
        .row_entries = entries,
        .tile_rows =
            (size_t)fmin(fmin(fmax(TILE_ENTRIES / entries, FEWEST_TILE_ROWS), TILE_ROWS), rows),
        .threads = threads,
        .nonzeros = nonzeros,
    };
    vector_setup();
    return sweeper;
}

struct team *sweeper_team(const struct sweeper *sweeper)
{
    return sweeper->team;
}

static size_t output_size(const struct sweeper *sweeper, size_t output)
{
    if (output == BORDERED)
        return bordered_size(sweeper->problem->width, sweeper->sweep->levels);
    return output == HESSIAN ? triangle_size(sweeper->problem->width) : sweeper->problem->size;
}

static double *new_coded_vector(const struct sweeper *sweeper)
{
    return POOL_NEW(sweeper->pool, double, coded_vector_size(sweeper->data->x.coding));
}

static void allocate_for_thread(struct sweeper *sweeper, struct thread_sums *thread)
{
    struct tile *tile = &thread->tile;
    tile->problem = sweeper->problem;
    double **arrays[] = {&tile->y,    &tile->weight,   &tile->score,   &tile->z,
                         &tile->loss, &tile->gradient, &tile->hessian, &tile->factor};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
        if (*arrays[i] == NULL)
            *arrays[i] =
                POOL_NEW(sweeper->pool, double, sweeper->tile_rows * sweeper->problem->outputs);
    for (size_t output = 0; thread != sweeper->threads && output < OUTPUTS; output++)
        if (sweeper->targets[output] != NULL && thread->own[output] == NULL)
            thread->own[output] = POOL_NEW(sweeper->pool, double, output_size(sweeper, output));
    for (size_t output = 0; sweeper->by_code && output < VECTORS; output++)
        if (sweeper->targets[output] != NULL && thread->coded[output] == NULL)
            thread->coded[output] = new_coded_vector(sweeper);
    if (sweeper->targets[HESSIAN] != NULL && thread->gram == NULL)
        thread->gram = gram_create(&sweeper->data->x, sweeper->problem->intercept, sweeper->pool);
    if (sweeper->targets[BORDERED] != NULL && thread->bordered_gram == NULL)
        thread->bordered_gram =
            bordered_gram_create(sweeper->problem->width, sweeper->sweep->levels, sweeper->pool);
}

static void score_tile(const struct sweeper *sweeper, struct tile *tile, const struct rows *next)
{
    const double *point = sweeper->sweep->point;
    if (sweeper->sparse_point)
        rows_score_columns(&tile->rows, point, sweeper->nonzeros, sweeper->nonzero_count,
                           tile->score);
    else if (sweeper->by_code)
        coded_rows_score(&tile->rows, next, sweeper->coded_point, tile->score);
    else
        rows_score_before(&tile->rows, next, point, tile->score);
}

/* False if the point has too many. */
static bool list_nonzeros(struct sweeper *sweeper, const double *point)
{
    const size_t outputs = sweeper->problem->outputs, most = most_nonzeros(sweeper->data);
    sweeper->nonzero_count = 0;
    for (size_t i = 0; i < sweeper->problem->penalised; i++) {
        if (point[i] == 0)
            continue;
        if (sweeper->nonzero_count == most)
            return false;
        sweeper->nonzeros[sweeper->nonzero_count++] = (uint32_t)(i / outputs);
        i += outputs - 1 - i % outputs;
    }
    return true;
}

static bool is_run(const struct sweeper *sweeper, const struct rows *rows)
{
    return sweeper->sweep->ascending && rows->count > 0 &&
           rows->list[rows->count - 1] - rows->list[0] == rows->count - 1;
}

/* Reads an array with a number for each of the dataset's rows. */
static void read_numbers(const struct sweeper *sweeper, const struct rows *rows, const double *from,
                         double *to)
{
    if (is_run(sweeper, rows))
        vector_copy(rows->count, from + rows->list[0], to);
    else
        vector_gather(rows->count, rows->list, from, to);
}

static void evaluate_tile(const struct sweeper *sweeper, struct tile *tile)
{
    const struct dataset *data = sweeper->data;
    const size_t count = tile->rows.count;
    const size_t outputs = sweeper->problem->outputs;
    assert(data->offset == NULL || outputs == 1);
    if (data->offset != NULL) {
        read_numbers(sweeper, &tile->rows, data->offset, tile->z);
        vector_add(count, 1, tile->score, tile->z);
    } else {
        vector_copy(count * outputs, tile->score, tile->z);
    }
    sweeper->problem->loss->evaluate(&(struct loss_batch){count, outputs, tile->y, tile->z,
                                                          tile->loss, tile->gradient, tile->hessian,
                                                          sweeper->problem->parameter});
    for (size_t i = 0; data->weight != NULL && i < count; i++) {
        tile->loss[i] *= tile->weight[i];
        for (size_t k = 0; k < outputs; k++)
            tile->gradient[i * outputs + k] *= tile->weight[i];
        if (outputs == 1)
            tile->hessian[i] *= tile->weight[i];
    }
}

/* The tile that begins at `at` in the sweep's list. It is empty from `end` on. */
static struct rows rows_at(const struct sweeper *sweeper, size_t at, size_t end)
{
    const size_t first = at < end ? at : end;
    const size_t count = end - first < sweeper->tile_rows ? end - first : sweeper->tile_rows;
    return (struct rows){&sweeper->data->x, sweeper->sweep->list + first, count,
                         sweeper->problem->outputs, sweeper->problem->intercept};
}

/* A block's rows lie in short runs, each of which would otherwise begin with a wait for memory.
 * Inlined, since a compiler may drop a call whose only effect is to prefetch. */
static inline __attribute__((always_inline)) void prefetch_numbers(const struct dataset *data,
                                                                   struct rows rows)
{
    for (size_t i = 0; i < rows.count; i += NUMBERS_PER_LINE) {
        const size_t row = rows.list[i];
        __builtin_prefetch(data->y + row, 0, 2);
        if (data->x.start != NULL)
            __builtin_prefetch(data->x.start + row, 0, 2);
        if (data->offset != NULL)
            __builtin_prefetch(data->offset + row, 0, 2);
        if (data->weight != NULL)
            __builtin_prefetch(data->weight + row, 0, 2);
    }
}

static void fill_tile(const struct sweeper *sweeper, struct tile *tile, const struct rows *next)
{
    const struct dataset *data = sweeper->data;
    read_numbers(sweeper, &tile->rows, data->y, tile->y);
    if (data->weight != NULL)
        read_numbers(sweeper, &tile->rows, data->weight, tile->weight);
    else
        vector_fill(tile->rows.count, 1, tile->weight);
    if (sweeper->sweep->depth != SWEEP_ROWS)
        score_tile(sweeper, tile, next);
    if (sweeper->sweep->depth == SWEEP_LOSS)
        evaluate_tile(sweeper, tile);
}

static void add_to_vector(const struct sweeper *sweeper, const struct thread_sums *thread,
                          size_t output, double *vector)
{
    const struct tile *tile = &thread->tile;
    const double *factors = output == GRADIENT ? tile->gradient : tile->factor;
    if (sweeper->by_code)
        coded_rows_accumulate(&tile->rows, factors, output == FACTOR_SQUARES,
                              thread->coded[output]);
    else if (output == FACTOR_SQUARES)
        rows_accumulate_squares(&tile->rows, factors, vector);
    else
        rows_accumulate(&tile->rows, factors, vector);
}

/* Leaves the sums by code at 0 for the next sweep. */
static void drain_coded_sums(const struct sweeper *sweeper, double *coded, double *vector)
{
    const struct matrix *x = &sweeper->data->x;
    coded_vector_add_to_columns(x, sweeper->problem->intercept, coded, vector);
    vector_zero(coded_vector_size(x->coding), coded);
}

static void sweep_share(struct job *job, size_t index, size_t threads)
{
    const struct sweeper *sweeper = (const struct sweeper *)job;
    const struct sweep *sweep = sweeper->sweep;
    struct thread_sums *thread = &sweeper->threads[index];
    struct tile *tile = &thread->tile;
    double *into[OUTPUTS] = {0};
    for (size_t output = 0; output < OUTPUTS; output++) {
        if (sweeper->targets[output] != NULL) {
            into[output] = index == 0 ? sweeper->targets[output] : thread->own[output];
            vector_zero(output_size(sweeper, output), into[output]);
        }
    }
    vector_zero(SWEEP_SUMS, tile->sums);
    tile->maximum = thread->loss = 0;
    thread->hessian_rows = 0;
    if (into[HESSIAN] != NULL)
        gram_begin(thread->gram, into[HESSIAN], sweep->count / threads, sweep->single_precision);

    const size_t end = team_boundary(sweep->count, index + 1, threads);
    for (size_t at = team_boundary(sweep->count, index, threads); at < end;
         at += tile->rows.count) {
        const struct rows next = rows_at(sweeper, at + sweeper->tile_rows, end);
        tile->rows = rows_at(sweeper, at, end);
        prefetch_numbers(sweeper->data, rows_at(sweeper, at + 2 * sweeper->tile_rows, end));
        fill_tile(sweeper, tile, &next);
        if (sweep->visit != NULL)
            sweep->visit(sweep, tile);
        if (sweep->depth == SWEEP_LOSS)
            thread->loss += vector_sum(tile->rows.count, tile->loss);
        const struct gram_added added =
            into[HESSIAN] != NULL ? gram_add(thread->gram, &tile->rows, tile->hessian,
                                             into[GRADIENT] != NULL ? tile->gradient : NULL)
                                  : (struct gram_added){0};
        thread->hessian_rows += added.rows;
        for (size_t output = 0; output < VECTORS; output++)
            if (into[output] != NULL && !(output == GRADIENT && added.factors))
                add_to_vector(sweeper, thread, output, into[output]);
        if (into[BORDERED] != NULL)
            bordered_gram_add(thread->bordered_gram, &tile->rows, tile->hessian, into[BORDERED]);
    }
    for (size_t output = 0; sweeper->by_code && output < VECTORS; output++)
        if (into[output] != NULL)
            drain_coded_sums(sweeper, thread->coded[output], into[output]);
    if (into[HESSIAN] != NULL)
        gram_end(thread->gram, into[GRADIENT]);
}

/* Each thread adds up one slice of all the threads' sums. */
static void gather_slice(struct job *job, size_t index, size_t threads)
{
    const struct sweeper *sweeper = (const struct sweeper *)job;
    for (size_t output = 0; output < OUTPUTS; output++) {
        const size_t begin = team_boundary(output_size(sweeper, output), index, threads);
        const size_t end = team_boundary(output_size(sweeper, output), index + 1, threads);
        for (size_t from = 1; sweeper->targets[output] && from < sweeper->thread_count; from++)
            vector_add(end - begin, 1, sweeper->threads[from].own[output] + begin,
                       sweeper->targets[output] + begin);
    }
}

static size_t threads_for(const struct sweeper *sweeper, double seconds, double overhead)
{
    const double threads = floor(seconds / (SHORTEST_SHARE_SECONDS + overhead));
    return (size_t)fmax(fmin(threads, (double)team_size(sweeper->team)), 1);
}

bool sweep_run(struct sweeper *sweeper, struct sweep *sweep, struct error *error)
{
    const struct problem *problem = sweeper->problem;
    double *const targets[OUTPUTS] = {sweep->gradient, sweep->factor_sum, sweep->factor_squares,
                                      sweep->hessian, sweep->bordered};
    memcpy(sweeper->targets, targets, sizeof targets);
    sweeper->sweep = sweep;
    sweeper->sparse_point = sweep->depth != SWEEP_ROWS && list_nonzeros(sweeper, sweep->point);

    double row_seconds =
        ENTRY_SECONDS * (sweeper->row_entries + ROW_OVERHEAD_ENTRIES) * (double)problem->outputs;
    double gather_seconds = 0;
    if (sweep->hessian != NULL || sweep->bordered != NULL)
        row_seconds += gram_row_cost(problem->width, sweeper->row_entries);
    for (size_t output = 0; output < OUTPUTS; output++)
        gather_seconds +=
            targets[output] != NULL ? ENTRY_SECONDS * (double)output_size(sweeper, output) : 0;
    const size_t threads = threads_for(sweeper, row_seconds * (double)sweep->count, gather_seconds);
    const struct matrix *x = &sweeper->data->x;
    sweeper->by_code = x->coding != NULL && problem->outputs == 1 &&
                       sweep->count * ROW_OVERHEAD_ENTRIES >= threads * coding_codes(x->coding);
    if (sweeper->by_code && sweeper->coded_point == NULL)
        sweeper->coded_point = new_coded_vector(sweeper);
    for (size_t thread = 0; thread < threads; thread++)
        allocate_for_thread(sweeper, &sweeper->threads[thread]);
    if (!pool_check(sweeper->pool, error))
        return false;
    if (sweeper->by_code && sweep->depth != SWEEP_ROWS)
        coded_vector_from_columns(x, problem->intercept, sweep->point, sweeper->coded_point);

    sweeper->thread_count = threads;
    sweeper->job.run = sweep_share;
    team_run(sweeper->team, &sweeper->job, threads);
    if (threads > 1) {
        sweeper->job.run = gather_slice;
        team_run(sweeper->team, &sweeper->job,
                 threads_for(sweeper, gather_seconds * (double)(threads - 1), 0));
    }
    vector_zero(SWEEP_SUMS, sweep->sums);
    sweep->loss = sweep->maximum = 0;
    sweep->hessian_rows = 0;
    for (const struct thread_sums *thread = sweeper->threads; thread < sweeper->threads + threads;
         thread++) {
        sweep->loss += thread->loss;
        sweep->hessian_rows += thread->hessian_rows;
        sweep->maximum = fmax(sweep->maximum, thread->tile.maximum);
        for (size_t i = 0; i < SWEEP_SUMS; i++)
            sweep->sums[i] += thread->tile.sums[i];
    }
    return true;
}
