/* Counts the rows that a direction moves, and those that it moves the wrong way. Along a direction
 * of separation, each Newton step moves some scores by about 1, and none the wrong way. */
#include "common/site/rounds.h"

#include <math.h>

/* A tile's sums. */
enum {
    SUM_MOVED,
    SUM_VIOLATING,
};

/* How far the direction would move a row's scores if none of its terms cancelled. */
static double largest_change(const struct tile *tile, size_t i, const double *direction)
{
    const struct problem *problem = tile->problem;
    struct row_room room;
    const struct row row = matrix_row(tile->rows.x, tile->rows.list[i], &room);
    double sum = 0;
    for (size_t c = 0; c < problem->outputs; c++) {
        sum += problem->intercept ? fabs(direction[problem->penalised + c]) : 0;
        for (size_t k = 0; k < row.count; k++)
            sum += fabs((row.value != NULL ? row.value[k] : 1) *
                        direction[(row.index != NULL ? row.index[k] : k) * problem->outputs + c]);
    }
    return sum;
}

static void count_rows(const struct sweep *sweep, struct tile *tile)
{
    const struct loss *loss = tile->problem->loss;
    const size_t outputs = tile->problem->outputs;
    const double step = loss->separation_step > 0 ? loss->separation_step : 1;
    for (size_t i = 0; loss->separation_violation != NULL && i < tile->rows.count; i++) {
        const double *change = tile->score + i * outputs;
        double low = outputs > 1 ? change[0] : 0;
        double high = low;
        for (size_t k = 0; k < outputs; k++) {
            low = fmin(low, change[k]);
            high = fmax(high, change[k]);
        }
        tile->sums[SUM_MOVED] += high - low > PROBE_MOVED_SHARE * step;
        tile->sums[SUM_VIOLATING] +=
            loss->separation_violation(tile->y[i], change, outputs) >
            PROBE_VIOLATION_SHARE * fmin(largest_change(tile, i, sweep->point), 1);
    }
}

/* No count below --min-rows leaves the site. The test for separation needs only which counts are 0,
 * and which is the greater, and both facts are kept. */
static struct probe_answer raise_small_counts(double moved, double violating, double min_rows)
{
    const double sent_violating = violating > 0 ? fmax(violating, min_rows) : 0;
    const double least_moved = moved > violating ? fmax(min_rows, sent_violating + 1) : min_rows;
    return (struct probe_answer){moved > 0 ? fmax(moved, least_moved) : 0, sent_violating};
}

bool answer_probe(struct workspace *space, const struct request *request, struct answer *answer,
                  struct error *error)
{
    struct sweep sweep = workspace_sweep(space, SWEEP_SCORE, request->point);
    sweep.visit = count_rows;
    if (!sweep_run(space->site.sweeper, &sweep, error))
        return false;
    answer->probe = raise_small_counts(sweep.sums[SUM_MOVED], sweep.sums[SUM_VIOLATING],
                                       (double)space->site.min_rows);
    return true;
}
