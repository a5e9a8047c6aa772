/* A CSV file apart from its rows: its layout, and the columns of a frame that its fields go to. For
 * common/table only. */
#ifndef CURVET_TABLE_CSV_FILE_H
#define CURVET_TABLE_CSV_FILE_H

#include "common/table/csv_layout.h"

/* A file that is loaded without roles keeps this, so that it can be given roles later. */
struct csv_file {
    struct csv_file *next;
    const char *name;
    struct csv_layout layout;
    size_t first, end;     /* its rows in the frame */
    const char *problem;   /* the message with which loading with roles would fail, or NULL */
    struct location total; /* of a last row that looks like a total; no file if there is none */
};

/* Fills a zeroed `file` from the first lines, and adds to `store` the columns that it lacks. The
 * caller releases the layout's pool, even on failure. */
bool csv_file_open(struct csv_file *file, const struct table_load *load, struct frame_store *store,
                   struct error *error);

/* The part of that which follows the naming of the fields. */
bool csv_file_place_fields(struct csv_file *file, const struct table_load *load,
                           struct frame_store *store, struct error *error);

/* Keeps the first problem given, in the store's pool. Fails only if memory runs out. */
bool csv_file_defer(struct csv_file *file, struct frame_store *store, const struct error *problem,
                    struct error *error);

#endif
