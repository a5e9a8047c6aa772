#include "common/family/sweep.h"

#include "common/linalg/gram.h"
#include "common/linalg/vector.h"

#include <math.h>
#include <string.h>

enum {
    TILE_ENTRIES = 16384, /* a tile's rows are read twice, the second time from the cache */
};
#define SHORTEST_LANE_SECONDS 150e-6 /* less work does not repay waking a thread */

enum output {
    VECTOR,
    EXTRA,
    SQUARES,
    TRIANGLE,
    OUTPUTS,
};

struct lane {
    struct tile tile;
    struct gram *gram;
    double *own[OUTPUTS]; /* every lane but the first adds up apart */
    double loss;
    size_t curved;
    char padding[64]; /* keeps lanes off each other's cache lines */
};

struct sweeper {
    struct job job;
    const struct problem *problem;
    const struct dataset *data;
    struct team *team;
    struct pool *pool;
    double row_entries;
    size_t tile_rows;
    struct lane *lanes;

    /* The sweep under way. */
    const struct sweep *sweep;
    double *targets[OUTPUTS];
    size_t lane_count;
    bool only_intercept; /* the point is 0 at every feature */
};

struct sweeper *sweeper_create(const struct problem *problem, const struct dataset *data,
                               struct team *team, struct pool *pool)
{
    struct sweeper *sweeper = POOL_NEW(pool, struct sweeper, 1);
    struct lane *lanes = POOL_NEW(pool, struct lane, team_size(team));
    if (sweeper == NULL || lanes == NULL)
        return NULL;
    const double rows = fmax((double)data->x.rows, 1);
    const double entries = (double)matrix_entries(&data->x) / rows + 1;
    *sweeper = (struct sweeper){
        .problem = problem,
        .data = data,
        .team = team,
        .pool = pool,
        .row_entries = entries,
        .tile_rows = (size_t)fmin(fmin(fmax(TILE_ENTRIES / entries, 16), TILE_ROWS), rows),
        .lanes = lanes,
    };
    vector_setup();
    return sweeper;
}

static size_t output_size(const struct sweeper *sweeper, size_t output)
{
    return output == TRIANGLE ? triangle_size(sweeper->problem->width) : sweeper->problem->size;
}

static void equip_lane(struct sweeper *sweeper, struct lane *lane)
{
    struct tile *tile = &lane->tile;
    double **arrays[] = {&tile->y,     &tile->weight, &tile->score, &tile->z,
                         &tile->value, &tile->slope,  &tile->curve, &tile->other};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
        if (*arrays[i] == NULL)
            *arrays[i] =
                POOL_NEW(sweeper->pool, double, sweeper->tile_rows * sweeper->problem->outputs);
    for (size_t output = 0; lane != sweeper->lanes && output < OUTPUTS; output++)
        if (sweeper->targets[output] != NULL && lane->own[output] == NULL)
            lane->own[output] = POOL_NEW(sweeper->pool, double, output_size(sweeper, output));
    if (sweeper->targets[TRIANGLE] != NULL && lane->gram == NULL)
        lane->gram = gram_create(sweeper->problem, &sweeper->data->x, sweeper->pool);
}

static void score_tile(const struct sweeper *sweeper, struct tile *tile)
{
    const struct problem *problem = sweeper->problem;
    const double *point = sweeper->sweep->point;
    if (!sweeper->only_intercept) {
        rows_score(&tile->rows, point, tile->score);
        return;
    }
    for (size_t k = 0; k < problem->outputs; k++)
        for (size_t i = 0; i < tile->rows.count; i++)
            tile->score[i * problem->outputs + k] =
                problem->intercept ? point[problem->penalised + k] : 0;
}

static void evaluate_tile(const struct sweeper *sweeper, struct tile *tile)
{
    const struct dataset *data = sweeper->data;
    const size_t count = tile->rows.count;
    const size_t outputs = sweeper->problem->outputs;
    vector_copy(count * outputs, tile->score, tile->z);
    for (size_t i = 0; data->offset != NULL && i < count * outputs; i++)
        tile->z[i] += data->offset[tile->rows.list[i / outputs]];
    sweeper->problem->loss->evaluate(&(struct loss_batch){count, outputs, tile->y, tile->z,
                                                          tile->value, tile->slope, tile->curve});
    for (size_t i = 0; data->weight != NULL && i < count; i++) {
        tile->value[i] *= tile->weight[i];
        for (size_t k = 0; k < outputs; k++)
            tile->slope[i * outputs + k] *= tile->weight[i];
        if (outputs == 1)
            tile->curve[i] *= tile->weight[i];
    }
}

static void fill_tile(const struct sweeper *sweeper, struct tile *tile)
{
    const struct dataset *data = sweeper->data;
    for (size_t i = 0; i < tile->rows.count; i++) {
        tile->y[i] = data->y[tile->rows.list[i]];
        tile->weight[i] = data->weight != NULL ? data->weight[tile->rows.list[i]] : 1;
    }
    if (sweeper->sweep->depth != SWEEP_ROWS)
        score_tile(sweeper, tile);
    if (sweeper->sweep->depth == SWEEP_LOSS)
        evaluate_tile(sweeper, tile);
}

static double total(size_t count, const double *values)
{
    double sums[4] = {0};
    for (size_t i = 0; i < count; i++)
        sums[i % 4] += values[i];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

static void sweep_lane(struct job *job, size_t index, size_t lanes)
{
    const struct sweeper *sweeper = (const struct sweeper *)job;
    const struct sweep *sweep = sweeper->sweep;
    struct lane *lane = &sweeper->lanes[index];
    struct tile *tile = &lane->tile;
    double *into[OUTPUTS] = {0};
    for (size_t output = 0; output < OUTPUTS; output++) {
        if (sweeper->targets[output] != NULL) {
            into[output] = index == 0 ? sweeper->targets[output] : lane->own[output];
            vector_zero(output_size(sweeper, output), into[output]);
        }
    }
    vector_zero(SWEEP_SUMS, tile->sums);
    tile->peak = lane->loss = 0;
    lane->curved = 0;
    if (into[TRIANGLE] != NULL)
        gram_begin(lane->gram, into[TRIANGLE], sweep->count / lanes, sweep->single);

    const size_t end = team_boundary(sweep->count, index + 1, lanes);
    for (size_t at = team_boundary(sweep->count, index, lanes); at < end; at += tile->rows.count) {
        const size_t count = end - at < sweeper->tile_rows ? end - at : sweeper->tile_rows;
        tile->rows = (struct rows){sweeper->problem, &sweeper->data->x, sweep->list + at, count};
        fill_tile(sweeper, tile);
        if (sweep->visit != NULL)
            sweep->visit(sweep, tile);
        if (sweep->depth == SWEEP_LOSS)
            lane->loss += total(count, tile->value);
        if (into[VECTOR] != NULL)
            rows_accumulate(&tile->rows, tile->slope, into[VECTOR]);
        if (into[EXTRA] != NULL)
            rows_accumulate(&tile->rows, tile->other, into[EXTRA]);
        if (into[SQUARES] != NULL)
            rows_accumulate_squares(&tile->rows, tile->other, into[SQUARES]);
        if (into[TRIANGLE] != NULL)
            lane->curved += gram_add(lane->gram, &tile->rows, tile->curve);
    }
    if (into[TRIANGLE] != NULL)
        gram_end(lane->gram);
}

/* Each lane adds up one slice of all the lanes' sums. */
static void gather_slice(struct job *job, size_t index, size_t lanes)
{
    const struct sweeper *sweeper = (const struct sweeper *)job;
    for (size_t output = 0; output < OUTPUTS; output++) {
        const size_t begin = team_boundary(output_size(sweeper, output), index, lanes);
        const size_t end = team_boundary(output_size(sweeper, output), index + 1, lanes);
        for (size_t from = 1; sweeper->targets[output] && from < sweeper->lane_count; from++)
            vector_add(end - begin, 1, sweeper->lanes[from].own[output] + begin,
                       sweeper->targets[output] + begin);
    }
}

static size_t lanes_for(const struct sweeper *sweeper, double seconds, double overhead)
{
    const double lanes = floor(seconds / (SHORTEST_LANE_SECONDS + overhead));
    return (size_t)fmax(fmin(lanes, (double)team_size(sweeper->team)), 1);
}

bool sweep_run(struct sweeper *sweeper, struct sweep *sweep, struct error *error)
{
    const struct problem *problem = sweeper->problem;
    double *const targets[OUTPUTS] = {sweep->vector, sweep->extra, sweep->squares, sweep->triangle};
    memcpy(sweeper->targets, targets, sizeof targets);
    sweeper->sweep = sweep;
    sweeper->only_intercept =
        sweep->depth != SWEEP_ROWS && vector_is_zero(problem->penalised, sweep->point);

    double row_seconds = 1e-9 * (sweeper->row_entries + 8) * (double)problem->outputs;
    double gather_seconds = 0;
    if (sweep->triangle != NULL)
        row_seconds += gram_row_cost(problem->width, sweeper->row_entries);
    for (size_t output = 0; output < OUTPUTS; output++)
        gather_seconds += targets[output] != NULL ? 1e-9 * (double)output_size(sweeper, output) : 0;
    const size_t lanes = lanes_for(sweeper, row_seconds * (double)sweep->count, gather_seconds);
    for (size_t lane = 0; lane < lanes; lane++)
        equip_lane(sweeper, &sweeper->lanes[lane]);
    if (!pool_check(sweeper->pool, error))
        return false;

    sweeper->lane_count = lanes;
    sweeper->job.run = sweep_lane;
    team_run(sweeper->team, &sweeper->job, lanes);
    if (lanes > 1) {
        sweeper->job.run = gather_slice;
        team_run(sweeper->team, &sweeper->job,
                 lanes_for(sweeper, gather_seconds * (double)(lanes - 1), 0));
    }
    vector_zero(SWEEP_SUMS, sweep->sums);
    sweep->loss = sweep->peak = 0;
    sweep->curved = 0;
    for (const struct lane *lane = sweeper->lanes; lane < sweeper->lanes + lanes; lane++) {
        sweep->loss += lane->loss;
        sweep->curved += lane->curved;
        sweep->peak = fmax(sweep->peak, lane->tile.peak);
        for (size_t i = 0; i < SWEEP_SUMS; i++)
            sweep->sums[i] += lane->tile.sums[i];
    }
    return true;
}
