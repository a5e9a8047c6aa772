/* Turns one field of an Arrow stream into a frame's cells, batch by batch. For common/table only.
 *
 * Null, NaN and empty text are missing, as are the words of --missing if that was given. A value
 * that cannot be used becomes the column's problem, as in a CSV file, and reads as missing. */
#ifndef CURVET_TABLE_ARROW_COLUMN_H
#define CURVET_TABLE_ARROW_COLUMN_H

#include "common/table/arrow_value.h"
#include "common/table/csv_layout.h"

enum {
    ARROW_RECENT_BITS = 8, /* 4 kB a column, and few collisions among some tens of levels */
};

/* Zero it before opening, and release it whether or not that succeeds. */
struct arrow_column {
    struct frame_store *store;
    const struct csv_layout *layout;
    const struct csv_field *field;
    struct arrow_type type;       /* of the values */
    struct arrow_type index_type; /* of a dictionary's indices; else ARROW_UNSUPPORTED */
    bool untyped;                 /* text that is a number counts as one */

    struct names spellings; /* spelling k is word k + 1 */
    char *scratch;          /* a region */
    struct arrow_recent {
        uint64_t bytes;
        uint32_t length, word;
    } * recent; /* short spellings, by their hash */

    const struct ArrowArray *array; /* of this batch */
    uint32_t
        *entry_words; /* a region: each dictionary entry's word plus 1, once a row has had it */
};

/* `field` has its slot in `store`. Everything but the schema is borrowed. */
bool arrow_column_open(struct arrow_column *column, const struct ArrowSchema *schema,
                       const struct csv_layout *layout, const struct csv_field *field,
                       struct frame_store *store, struct error *error);

/* Borrows a batch's array, which must have `length` values, until the next call. */
bool arrow_column_begin(struct arrow_column *column, const struct ArrowArray *array, size_t length,
                        struct error *error);

/* Reads `count` values from the array's `first`, for the frame's next rows. The cells are `stride`
 * apart. */
bool arrow_column_read(struct arrow_column *column, size_t first, size_t count, double *cells,
                       size_t stride, struct error *error);

void arrow_column_release(struct arrow_column *column);

#endif
