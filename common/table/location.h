/* The file and line of each row of a table. For common/table and design/binding.h only. */
#ifndef CURVET_TABLE_LOCATION_H
#define CURVET_TABLE_LOCATION_H

#include "common/base/error.h"

#include <stddef.h>

struct location {
    size_t row, line;
    const char *file;
    size_t unread; /* bytes skipped before line 1; their lines are counted only for a message */
};

/* Until the next item, rows are on consecutive lines. A zeroed struct is empty and ready. */
struct locations {
    struct location *items; /* a region */
    size_t count;
};

/* Records where a row lies, unless that follows from the row before. Rows come in order. */
bool locations_record(struct locations *locations, const struct location *location,
                      struct error *error);
struct location locations_find(const struct locations *locations, size_t row);

/* How many rows from `row` on are known to lie on consecutive lines; SIZE_MAX if all do. */
size_t locations_run(const struct locations *locations, size_t row);

void locations_release(struct locations *locations);

/* Puts "file:line: " in front of the message, and returns false. */
bool location_wrap_error(struct location location, struct error *error);

#endif
