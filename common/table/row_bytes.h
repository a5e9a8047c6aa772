/* How much memory a row takes, by the layouts of table.h and the copies of design/bind.c and
 * linalg/basis.c. */
#ifndef CURVET_TABLE_ROW_BYTES_H
#define CURVET_TABLE_ROW_BYTES_H

#include "common/table/shard.h"

struct table;

struct row_bytes {
    double stored; /* in the table */
    double bound;  /* besides, once it is bound for a fit without a formula */
    double copied; /* besides that, if the fit changes the basis, as centring does */
};

/* What those depend on, for some rows or for several runs of them together. */
struct table_shape {
    double entries;   /* stored for a row */
    double locations; /* likewise */
    size_t roles;     /* of the label, the weight and the offset */
    bool csv, has_text;
    bool all_dense, all_ones;
    size_t least_dense_width; /* SIZE_MAX if no run is dense */
    size_t index_end;
    bool index_zero;
};

/* The table must have rows. */
struct table_shape table_shape_of(const struct table *table);
struct table_shape table_shape_mean(struct table_shape first, size_t first_rows,
                                    struct table_shape second, size_t second_rows);
struct table_shape table_shape_worst(struct table_shape first, struct table_shape second);

struct row_bytes row_bytes_of_shape(struct table_shape shape);
/* For a shard without roles, it is about what they would take once it had them. */
struct row_bytes row_bytes_of_shard(const struct shard *shard);

/* Of a row of a design with so many columns, of which `entries` may be nonzero. */
double row_bytes_of_design(size_t columns, size_t entries);

#endif
