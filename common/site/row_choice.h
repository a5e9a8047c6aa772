/* The rows that a request chooses from a site's table, as the differencing rule sees them. They are
 * narrowed in stages, and whoever asks can learn how many are left after each. */
#ifndef CURVET_SITE_ROW_CHOICE_H
#define CURVET_SITE_ROW_CHOICE_H

#include "common/design/question.h"
#include "common/table/frame.h"

enum choice_stage {
    CHOICE_FILTERED, /* kept by --where and --rows-of */
    CHOICE_COMPLETE, /* of those, the ones with every value that is used */
    CHOICE_WEIGHTED, /* of those, the ones with a weight above 0 */
    CHOICE_STAGES,
};

/* Bit i % 64 of words[i / 64] is set if row i of the table is chosen. */
struct row_bits {
    uint64_t *words;
    size_t count; /* of the rows chosen */
};

static inline size_t row_bits_words(size_t table_rows)
{
    return (table_rows + 63) / 64;
}

struct row_choice {
    size_t table_rows;
    struct row_bits stages[CHOICE_STAGES];
    /* For a refusal: what narrowed the rows at each stage, such as "--where". Never NULL. */
    const char *causes[CHOICE_STAGES];
    const char *missing_term; /* one that this site's filtered rows lack; or NULL */
    /* The formula drops just the rows with an empty cell in a column that it reads. Others, such as
     * those outside cut's breaks, are of the analyst's choosing. */
    bool drops_only_gaps;
    bool excused;  /* for the caller to set: the stages after the filter are then not judged */
    uint64_t salt; /* of the site, so that two sites' choices have unrelated digests */
};

enum choice_purpose {
    CHOICE_FOR_FIT, /* without a formula, a fit uses every column */
    CHOICE_FOR_DESCRIPTION,
};

/* A formula's "." must have been expanded. The choice lies in `pool`. Fails as selection.h says. */
bool row_choice_make(const struct question *question, enum choice_purpose purpose,
                     const struct frame *frame, const char *site, struct pool *pool,
                     struct row_choice *choice, struct error *error);

#endif
