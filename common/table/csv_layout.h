/* The layout of a CSV file, detected from its first lines: its delimiter, where its rows begin, the
 * name and role of each column, and how it writes numbers. For common/table only. */
#ifndef CURVET_TABLE_CSV_LAYOUT_H
#define CURVET_TABLE_CSV_LAYOUT_H

#include "common/table/csv_record.h"
#include "common/table/csv_value.h"
#include "common/table/table.h"

/* The order matters: roles before CSV_IGNORED are stored, and up to CSV_LABEL may be text. */
enum csv_role {
    CSV_FEATURE,
    CSV_LABEL,
    CSV_WEIGHT,
    CSV_OFFSET,
    CSV_IGNORED,
    CSV_UNNAMED, /* must stay empty */
};

#define CSV_NO_SLOT SIZE_MAX

struct csv_field {
    const char *name;
    enum csv_role role;
    bool declared;    /* by --categorical */
    bool withheld;    /* by --columns, so that it may not even be named */
    bool mostly_text; /* in the samples, or declared: its cells are not tried as numbers first */
    bool quoted;      /* its numbers in the samples are all in quotes */
    bool codes;     /* its numbers may be codes, so it is read as if mostly text: see csv_codes.h */
    bool thousands; /* its points are read as decimal marks, but could all part thousands */
    size_t column;  /* of a feature, in the table */
    size_t slot;    /* its column in the frame, or CSV_NO_SLOT if it is not loaded */
};

/* One of the first records that is not blank. */
struct csv_sample {
    char **cell;
    size_t count, extent; /* as in struct csv_cells */
    size_t offset, line;
    size_t next_offset, next_line;
};

struct csv_layout {
    struct pool pool;
    char delimiter;
    struct csv_numbers numbers;
    const char *missing;     /* as for csv_is_missing */
    double *missing_numbers; /* those of its words that are numbers, such as -99 */
    size_t missing_number_count;
    size_t offset, line;              /* where the rows begin */
    const struct csv_sample *header;  /* or NULL */
    const struct csv_sample *samples; /* of the rows */
    size_t sample_count;
    struct csv_field *fields;
    size_t field_count;
    size_t least_cells; /* that a row has: unnamed columns at its end may be left off */
    bool recoded;       /* some record was read as Windows-1252 */
    bool in_memory;     /* the fields are those of a stream, which has no lines */
    bool without_roles; /* the fields have no roles yet but CSV_IGNORED and CSV_UNNAMED */
};

static inline bool csv_layout_is_missing_number(const struct csv_layout *layout, double value)
{
    for (size_t i = 0; i < layout->missing_number_count; i++)
        if (layout->missing_numbers[i] == value)
            return true;
    return false;
}

/* Finds the delimiter, the header and the names of the fields. The caller releases the pool. */
bool csv_find_header(const struct table_load *load, struct csv_layout *layout, struct error *error);

/* In place of that, for a stream in memory. The caller adds the fields, and releases the pool. */
bool csv_layout_for_memory(const struct table_load *load, struct csv_layout *layout,
                           struct error *error);

/* Gives each field its role, and matches the features to the table's columns, which the first
 * file creates. */
bool csv_assign_roles(const struct table_load *load, struct csv_layout *layout,
                      struct error *error);

/* In place of roles: applies only the options that say which fields to load, and as what. */
bool csv_choose_fields(const struct table_load *load, struct csv_layout *layout,
                       struct error *error);

/* Finds the decimal mark from the fields that are used, and which of them are mostly text. False
 * if the mark is in doubt, because of the samples that csv_doubt objects to. */
bool csv_find_numbers(const struct table_load *load, struct csv_layout *layout);

/* Why a cell does not show the decimal mark, as the predicate of a sentence; or NULL. */
const char *csv_doubt(const char *cell, char delimiter);

#endif
