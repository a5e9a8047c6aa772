/* Describes one site: its rows are tallied, the small cells withheld, and the quartiles added. */
#include "common/describe/describe.h"
#include "common/describe/gather.h"
#include "common/describe/quartiles.h"
#include "common/describe/withhold.h"
#include "common/design/cautions.h"
#include "common/table/frame.h"

/* Quartiles go with the moments: where they fall between values also tells the count. */
static void add_quartiles(const struct frame *frame, struct row_set rows, size_t min_rows,
                          double *values, struct description *description)
{
    for (size_t j = 0; j < description->n_columns; j++) {
        struct described_column *column = &description->columns[j];
        if (!described_as_numbers(column) || column->figures[0].moments.withheld)
            continue;
        gather_column(frame, frame_find_column(frame, column->name), rows, values);
        quartiles_find(values, rows.count, min_rows, column->quartiles);
    }
}

bool describe_site(const struct describe_request *request, const struct frame *frame,
                   const char *site, size_t min_rows, struct pool *pool,
                   struct description *description, struct error *error)
{
    struct pool scratch = {0};
    struct row_set rows;
    struct tally_shape shape;
    bool ok = selection_filter(&(struct question){.where = request->where}, frame, site, &scratch,
                               &rows, error) &&
              tally_shape_of_rows(request, frame, rows, &scratch, &shape, error);
    double *tallies = ok ? POOL_NEW(&scratch, double, tally_size(&shape)) : NULL;
    double *values = ok ? POOL_NEW(&scratch, double, rows.count) : NULL;
    ok = ok && pool_check(&scratch, error) && tally_rows(&shape, frame, rows, tallies, error) &&
         describe_withhold(&shape, tallies, min_rows, pool, description, error);
    if (ok) {
        add_quartiles(frame, rows, min_rows, values, description);
        description->site = pool_text(pool, site);
        description->lacks_by =
            shape.by.name != NULL && frame_find_column(frame, shape.by.name) == FRAME_NO_COLUMN;
    }
    pool_release(&scratch);
    const struct caution_rules rules = {.min_rows = min_rows, .every_column = true};
    return ok &&
           cautions_find(&(struct question){.where = request->where}, frame, rules, pool,
                         &description->cautions, error) &&
           pool_check(pool, error);
}
