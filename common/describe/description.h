/* What `curvet describe` asks, and the figures that it gets. These structs are views: whoever
 * fills one owns what it points to. describe.h has the calls. */
#ifndef CURVET_DESCRIBE_DESCRIPTION_H
#define CURVET_DESCRIBE_DESCRIPTION_H

#include "common/design/question.h"

enum {
    DESCRIBE_DEFAULT_MIN_ROWS = 3, /* for a worker without --min-rows; DataSHIELD's default too */
    DESCRIBE_MOST_LEVELS = 1000,   /* a longer list is not read, and is nearly a list of rows */
    DESCRIBE_MOST_GROUPS = 100,    /* of --by at one site: each is a column of the table */
    DESCRIBE_FEW_VALUES = 20,      /* a number column with no more can be a score or a code */
    DESCRIBE_MOST_CELLS = 4000000, /* counts in one description: about 64 MB */
    DESCRIBE_QUARTILES = 3,
};

/* Each text is NULL or "" if absent. */
struct describe_request {
    const char *columns; /* "A,B"; absent for all */
    const char *by;      /* a column's name, or ".site" */
    const char *where;
};

/* Whether --by names a column, and not .site. */
bool describe_by_column(const struct describe_request *request);

/* The name in --by, in Unicode NFC as a frame's names are. NULL if memory runs out. */
const char *describe_by_name(const struct describe_request *request, struct pool *pool);

/* If the count, or a site's part of it, is withheld, `value` is the sum of the other parts. */
struct described_count {
    size_t value;
    bool withheld;
};

/* Likewise, withheld moments are those of the other parts, and n is 0 if there are none. */
struct moments {
    size_t n;
    double mean;
    double squares; /* the sum of squared deviations from the mean */
    bool withheld;
};

/* One column, in all the rows or in one group. */
struct column_figures {
    struct described_count missing, present;
    struct moments moments;         /* of a number column */
    struct described_count *levels; /* one for each of the column's levels */
};

struct described_column {
    char *name;
    enum value_type type;
    bool mixed; /* its type differs between sites */
    char *note; /* why only its missing values are counted; or NULL */
    char **levels;
    size_t n_levels;
    bool unnamed_levels;                  /* there may be others, whose names are withheld */
    struct column_figures *figures;       /* for all the rows, and then for each group */
    double quartiles[DESCRIBE_QUARTILES]; /* of one whole site; else, or if withheld, NaN */
    char **absent_at;                     /* the sites that lack it, and are not in its figures */
    size_t n_absent;
};

struct described_group {
    char *level; /* NULL for the rows in which --by is missing */
    struct described_count rows;
};

/* Of a site, of a part of one, or of all sites. */
struct description {
    char *site; /* NULL for all */
    struct described_count rows;
    struct described_group *groups; /* none without --by */
    size_t n_groups;
    bool unnamed_groups;     /* there may be others, whose names are withheld */
    enum value_type by_type; /* gives the order of the groups */
    bool lacks_by;           /* the site has no such column, so it is missing in every row */
    bool joint;              /* of a whole roster; a site that lacks a column counts as missing */
    struct described_column *columns;
    size_t n_columns;
    struct cautions cautions; /* of a site's part */
};

struct pooled_description {
    const char *by; /* or NULL */
    struct description total;
    struct description *sites; /* with each site's parts merged */
    size_t n_sites;
};

/* Whether the column has a mean and quartiles, or a list of levels. */
static inline bool described_as_numbers(const struct described_column *column)
{
    return column->note == NULL && column->type == VALUE_NUMBER;
}

static inline bool described_as_levels(const struct described_column *column)
{
    return column->note == NULL && (column->type == VALUE_TEXT || column->type == VALUE_LOGICAL);
}

/* The column of this name, or NULL. */
const struct described_column *description_find(const struct description *description,
                                                const char *name);

/* "number", "text", "logical", "mixed", or "empty" if no row has a value. */
const char *described_type_name(const struct described_column *column);

/* Gives a column whose levels are set its zeroed figures and NaN quartiles. False if memory runs
 * out, which marks the pool as failed. */
bool described_column_allocate(struct described_column *column, size_t n_groups, struct pool *pool);

/* Adds the rows of `part` to `total`. */
void moments_add(struct moments *total, const struct moments *part);

/* With divisor n - 1; NaN for fewer than two values. */
double moments_sd(const struct moments *moments);

#endif
