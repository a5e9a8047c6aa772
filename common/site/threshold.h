/* The threshold that a site's rules share, and the wording of a refusal. That may leave the site,
 * so it names the term and the rule, but no count, level or value. */
#ifndef CURVET_SITE_THRESHOLD_H
#define CURVET_SITE_THRESHOLD_H

#include "common/base/error.h"

#include <math.h>
#include <stddef.h>

struct threshold {
    size_t min_rows; /* K; 0 and 1 forbid nothing */
    bool pooled;     /* the counts are totals over the roster */
};

/* No rows disclose nobody. */
static inline bool threshold_forbids(struct threshold threshold, size_t rows)
{
    return rows > 0 && rows < threshold.min_rows;
}

/* A total over sites comes from the network. Fails with ERROR_PROTOCOL unless it holds counts. */
static inline bool threshold_check_tally(const double *tally, size_t size, struct error *error)
{
    for (size_t k = 0; k < size; k++)
        if (!(tally[k] >= 0 && tally[k] <= 0x1p53 && tally[k] == floor(tally[k])))
            return error_protocol(error, "the pooled counts are not whole numbers");
    return true;
}

/* Puts the rule's name in front of the message, and returns false. */
static inline bool threshold_name_rule(struct threshold threshold, struct error *error)
{
    return error_wrap(error, "refused by --min-rows %zu%s", threshold.min_rows,
                      threshold.pooled ? ", over all the sites" : "");
}

/* An ERROR_INPUT, and false. */
#define threshold_refuse(threshold, error, ...)                                                    \
    (error_format(error, ERROR_INPUT, __VA_ARGS__), threshold_name_rule(threshold, error))

/* The refusal of a factor with a rare level. */
static inline bool threshold_refuse_level(struct threshold threshold, const char *term,
                                          struct error *error)
{
    return threshold_refuse(
        threshold, error,
        "the term \"%.200s\" has a level in too few rows; merge rare levels, or leave it out",
        term);
}

#endif
