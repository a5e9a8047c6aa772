#include "common/fit/memory_budget.h"

#include "common/base/limits.h"
#include "common/method/capacity.h"

#include <math.h>

/* Shares of what is available. The method is chosen after the deal, so a worker sets a whole
 * Hessian aside if it can, and otherwise enough for the smaller one of a working set. */
#define MOST_FOR_HESSIAN 0.5
#define FOR_WORKING_SET 0.25
#define LEAST_FOR_SUMS (1.0 / 16) /* a working set's slabs of rows are sized by this too */

enum {
    VECTORS = 16,                   /* as capacity_check_vectors counts them */
    VECTORS_PER_THREAD = 2,         /* its own sums */
    TRIANGLES_PER_THREAD = 3,       /* after the first: its own sum, and SYRK's square */
    PANEL_ROWS_PER_THREAD = 1024,   /* gram.c's two panels, and the copies that BLAS packs */
    TILE_NUMBERS_PER_OUTPUT = 2048, /* sweep.c's arrays, on each thread */
    ROW_NUMBERS = 7,            /* row lists, weights, shifted offsets and the methods' memory */
    ROW_NUMBERS_PER_OUTPUT = 2, /* second derivatives, and a sandwich's gradients */
};

struct memory_plan memory_budget_plan(const struct memory_budget *budget,
                                      const struct problem *shape)
{
    if (budget->limit == 0)
        return (struct memory_plan){SIZE_MAX, SIZE_MAX, .rows = SIZE_MAX};
    const double number = sizeof(double), size = (double)shape->size;
    const double available = (double)budget->available, threads = fmax((double)budget->threads, 1);
    const double vectors = VECTORS * size * number;
    const double hessian = SITE_HESSIAN_COPIES * size * (size + 1) / 2 * number;
    const double on_all_threads = 1 + (threads - 1) * TRIANGLES_PER_THREAD / SITE_HESSIAN_COPIES;
    const double largest = fmin(hessian, SITE_HESSIAN_COPIES * (double)LIMIT_HESSIAN_SIDE *
                                             (LIMIT_HESSIAN_SIDE + 1) / 2 * number);
    const bool holds_any = largest * on_all_threads <= MOST_FOR_HESSIAN * available;
    const double for_hessian = holds_any
                                   ? fmax(largest, LEAST_FOR_SUMS * available / on_all_threads)
                                   : FOR_WORKING_SET * available / on_all_threads;
    const double memory = ceil(fmax(for_hessian, vectors));
    const double side = fmin(size, sqrt(2 * memory / (SITE_HESSIAN_COPIES * number)));
    const double per_thread = VECTORS_PER_THREAD * size + PANEL_ROWS_PER_THREAD * side +
                              TILE_NUMBERS_PER_OUTPUT * (double)shape->outputs;
    struct memory_plan plan = {
        .executor_memory = (size_t)memory,
        .coordinator_memory =
            holds_any ? SIZE_MAX : (size_t)(memory * SOLVER_HESSIAN_COPIES / SITE_HESSIAN_COPIES),
        .sum_bytes = memory * on_all_threads + vectors + threads * per_thread * number,
        .state_bytes = (ROW_NUMBERS + ROW_NUMBERS_PER_OUTPUT * (double)shape->outputs) * number,
    };
    plan.rows = (size_t)(fmax(available - plan.sum_bytes, 0) /
                         ((double)budget->row_bytes + plan.state_bytes));
    return plan;
}
