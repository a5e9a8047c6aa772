/* What the sites of a roster tell each other of their columns, so that all can tally their rows in
 * one shape. Results lie in `pool` and borrow from the arguments. Failures are as in describe.h. */
#ifndef CURVET_DESCRIBE_OUTLINE_H
#define CURVET_DESCRIBE_OUTLINE_H

#include "common/describe/tally.h"

/* A view. Its columns have no centres. */
struct outline {
    char *site;
    size_t min_rows;
    bool has_rows; /* in its table, whatever the filter keeps; if not, it has no columns */
    bool lacks_by;
    struct tally_shape shape;
};

/* What a tally's shape does not tell of a column. */
struct column_sites {
    bool mixed; /* its type differs between sites */
    char **absent_at;
    size_t n_absent;
};

struct agreed_outline {
    struct tally_shape shape;   /* with every centre 0 */
    struct column_sites *sites; /* for each column */
    size_t min_rows;            /* the greatest of any site */
};

/* `own` is from tally_shape_of_rows. Gives its names, types and notes, with nothing listed. */
bool outline_names(const struct tally_shape *own, struct pool *pool, struct tally_shape *names,
                   struct error *error);

/* Likewise, but lists what other sites may see of each column that has no note in `agreed`. Levels
 * are the whole table's, so that they do not tell of the few rows that a filter keeps. A number is
 * listed only if several of the rows have it, and at least the agreed `min_rows`. */
bool outline_propose(const struct tally_shape *own, const struct agreed_outline *agreed,
                     const struct frame *frame, struct row_set rows, struct pool *pool,
                     struct tally_shape *proposal, struct error *error);

/* The union of the outlines, which it first sorts by site. Every site gets the same. */
bool outlines_merge(const struct describe_request *request, struct outline *outlines, size_t count,
                    struct pool *pool, struct agreed_outline *agreed, struct error *error);

/* The index of the column with this name, or shape->n_columns. It tries `guess` first. */
size_t outline_find_column(const struct tally_shape *shape, const char *name, size_t guess);

#endif
