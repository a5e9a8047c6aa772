#include "common/site/workspace.h"

#include "common/linalg/vector.h"
#include "common/method/capacity.h"

bool workspace_reserve(const struct workspace *space, double **array, size_t count,
                       struct error *error)
{
    if (*array == NULL)
        *array = POOL_NEW(space->pool, double, count);
    return *array != NULL || error_no_memory(error);
}

bool workspace_reserve_blocks(const struct workspace *space, double **array, size_t count,
                              struct error *error)
{
    const size_t width = space->site.problem.width;
    return capacity_check_hessian(width, count * SITE_HESSIAN_COPIES, space->memory, error) &&
           workspace_reserve(space, array, count * triangle_size(width), error);
}

bool workspace_reserve_hessian(struct workspace *space, struct error *error)
{
    struct site *site = &space->site;
    const size_t size = site->problem.size;
    return capacity_check_hessian(size, SITE_HESSIAN_COPIES, space->memory, error) &&
           workspace_reserve(space, &site->hessian, triangle_size(size), error) &&
           workspace_reserve(space, &site->sent_hessian, site->data.x.rows, error);
}

bool workspace_reserve_bordered(struct workspace *space, struct column_range factor,
                                struct error *error)
{
    const size_t size = space->site.problem.size;
    if (space->bordered != NULL)
        return (factor.first == space->factor.first && factor.count == space->factor.count) ||
               error_protocol(error, "a task names another factor than the fit's earlier ones");
    if (!capacity_allows_bordered(size, factor, SITE_HESSIAN_COPIES, space->memory))
        return error_input(
            error,
            "a Hessian for %zu levels and %zu other coefficients is too large for this machine",
            factor.count, size - factor.count);
    space->factor = factor;
    return workspace_reserve(space, &space->bordered, bordered_size(size, factor), error);
}

bool workspace_reserve_outer(struct workspace *space, struct error *error)
{
    if (space->outer == NULL)
        space->outer = outer_sum_create(space->site.problem.size, space->pool);
    return space->outer != NULL || error_no_memory(error);
}
