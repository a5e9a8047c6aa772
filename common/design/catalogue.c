#include "common/design/catalogue.h"

#include "common/table/frame.h"

#include <string.h>

bool catalogue_of_frame(const struct frame *frame, struct pool *pool, struct catalogue *catalogue,
                        struct error *error)
{
    static const enum value_type TYPES[] = {
        [FRAME_NUMBER] = VALUE_NUMBER, [FRAME_TEXT] = VALUE_TEXT, [FRAME_LOGICAL] = VALUE_LOGICAL};
    const size_t count = frame_column_count(frame);
    *catalogue = (struct catalogue){POOL_NEW(pool, struct catalogue_column, count), count};
    if (!pool_check(pool, error))
        return false;
    for (size_t j = 0; j < count; j++) {
        catalogue->columns[j] = (struct catalogue_column){
            .name = (char *)frame_column_name(frame, j),
            .type = frame_column_is_empty(frame, j) ? VALUE_UNKNOWN
                                                    : TYPES[frame_column_type(frame, j)],
        };
    }
    return true;
}

bool catalogue_is_name(const char *name)
{
    return name != NULL && strnlen(name, TABLE_MOST_NAME_BYTES + 1) <= TABLE_MOST_NAME_BYTES &&
           text_is_utf8(name);
}

bool catalogue_check(const struct catalogue *catalogue, struct error *error)
{
    if (catalogue == NULL)
        return error_input(error, "a formula needs a table with named columns");
    bool ok = catalogue->n_columns <= TABLE_MOST_COLUMNS;
    for (size_t j = 0; ok && j < catalogue->n_columns; j++)
        ok = catalogue_is_name(catalogue->columns[j].name) &&
             (unsigned)catalogue->columns[j].type <= VALUE_TEXT;
    return ok || error_input(error, "the list of columns is malformed");
}
