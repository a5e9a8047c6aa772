/* What a site reports about its rows: their number, columns, levels and labels, and none of their
 * values. These structs are views; whoever fills one owns what it points to. */
#ifndef CURVET_TABLE_SUMMARY_H
#define CURVET_TABLE_SUMMARY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Limits on what a file, or a summary from the network, may make us allocate. */
#define TABLE_MOST_COLUMNS ((size_t)1000000) /* of a CSV file */
#define TABLE_MOST_LEVELS ((size_t)1000000)  /* of a text column */
#define TABLE_MOST_NAME_BYTES ((size_t)1000) /* of a column, level or label */

/* A feature column of a CSV file. */
struct column {
    char *name;
    char **levels; /* the values of a text column, sorted; none for a column of numbers */
    size_t n_levels;
    bool declared;   /* in a summary: the site named this column in --categorical */
    bool reference;  /* in a schema: the first level has no coefficient */
    bool site_apart; /* in a schema: some site shares no level with the others */
};

/* The CSV columns that are not features; "" where there is none. */
struct roles {
    char *label, *weight, *offset;
};
#define ROLES_NONE ((struct roles){"", "", ""})

struct summary {
    size_t rows;
    uint64_t fingerprint; /* a digest of the rows */

    char **labels; /* the distinct labels, if they look like the names of classes */
    size_t n_labels;
    bool rare_labels; /* some label is in fewer rows than --min-rows, so none is listed */

    /* LIBSVM: one more than the greatest index, or 0 with no entries; whether index 0 occurs. */
    uint32_t index_end;
    bool index_zero;

    /* A column with such a level, whose levels are not listed; or NULL. The summary is then no use
     * for a fit. Only a shard that `serves_others` has one. */
    const char *rare_column;

    struct roles *roles; /* NULL for LIBSVM */
    struct column *columns;
    size_t n_columns;
    /* The columns named in --ignore that the site has, and those that it lacks. */
    char **ignored, **not_ignored;
    size_t n_ignored, n_not_ignored;

    uint32_t part, parts; /* from --shard or shard_split; both 0 without either */
};

#endif
