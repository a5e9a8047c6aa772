/* What an analyst asks of the sites' tables, and what the sites say in reply. These structs are
 * views: whoever fills one owns what it points to. agreement.h has the calls. */
#ifndef CURVET_DESIGN_QUESTION_H
#define CURVET_DESIGN_QUESTION_H

#include "common/design/expression.h"
#include "common/table/summary.h"

/* Each text is NULL or "" if absent. In a question that agreement.h returns, none is NULL. */
struct question {
    const char *formula;
    const char *where;
    const char *rows;    /* a second filter, from --rows-of: see design_rows_filter */
    const char *weight;  /* a column's name */
    const char *cluster; /* a column's name, or ".site" */
};

static inline bool question_has(const char *text)
{
    return text != NULL && text[0] != '\0';
}

struct catalogue_column {
    char *name;
    enum value_type type;
};

/* The names and types of a table's columns. */
struct catalogue {
    struct catalogue_column *columns;
    size_t n_columns;
};

/* The values that a variable takes in the rows used, in no particular order. */
struct found_levels {
    enum value_type type; /* of the values: text is sorted by bytes, and numbers by value */
    char **levels;        /* none unless the variable is a factor */
    size_t n_levels;
};

/* What a site finds when it selects the rows for a question. */
struct site_report {
    size_t rows;                 /* used */
    size_t dropped_rows;         /* kept by the filters, but lacking a value */
    bool withholds_dropped;      /* there are too few to tell, and `dropped_rows` is 0 */
    uint64_t rows_digest;        /* of which rows are used; the digests of a site's parts add up */
    struct found_levels classes; /* of the outcome, if the loss takes classes */
    struct found_levels *variables; /* one for each of the formula's variables */
    size_t n_variables;
};

/* The numbers are those on the wire. */
enum caution_kind {
    CAUTION_NONE,
    CAUTION_ABSENT_TEXT,  /* the column lacks the compared `text`; `level` may be a near one */
    CAUTION_OTHER_FORM,   /* it has `text`, and also `level`, which differs only in form */
    CAUTION_MISSING_MARK, /* a compared column's `level` looks like a missing value */
    CAUTION_PADDED_CODES, /* these three are as in struct frame_doubt */
    CAUTION_THOUSANDS,
    CAUTION_ROWS_IN_QUOTES,
    CAUTION_KINDS,
};

/* See cautions.h. A text that does not apply, or is withheld, is "". */
struct caution {
    enum caution_kind kind;
    char *column, *text, *level;
};

struct cautions {
    struct caution *items;
    size_t count;
};

/* The part of a schema that a formula adds. */
struct formula_schema {
    struct question question; /* with "." expanded */
    bool intercept;
    /* The formula's variables, in order. A factor has its levels, with the reference first. */
    struct column *variables;
    size_t n_variables;
    size_t rows, dropped_rows; /* summed over the sites, as is the digest */
    uint64_t rows_digest;
    bool withholds_dropped; /* a site did, so more rows were dropped than are counted */
};

#endif
