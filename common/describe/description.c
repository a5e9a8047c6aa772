#include "common/describe/description.h"

#include "common/table/unicode.h"

#include <math.h>
#include <string.h>

bool describe_by_column(const struct describe_request *request)
{
    return question_has(request->by) && strcmp(request->by, EXPRESSION_SITE) != 0;
}

const char *describe_by_name(const struct describe_request *request, struct pool *pool)
{
    char *name = pool_text(pool, request->by);
    return name != NULL && text_is_utf8(name) ? unicode_compose(name, pool) : name;
}

const struct described_column *description_find(const struct description *description,
                                                const char *name)
{
    for (size_t j = 0; j < description->n_columns; j++)
        if (strcmp(description->columns[j].name, name) == 0)
            return &description->columns[j];
    return NULL;
}

const char *described_type_name(const struct described_column *column)
{
    static const char *const NAMES[] = {[VALUE_UNKNOWN] = "empty",
                                        [VALUE_NUMBER] = "number",
                                        [VALUE_LOGICAL] = "logical",
                                        [VALUE_TEXT] = "text"};
    return column->mixed ? "mixed" : NAMES[column->type];
}

bool described_column_allocate(struct described_column *column, size_t n_groups, struct pool *pool)
{
    column->figures = POOL_NEW(pool, struct column_figures, 1 + n_groups);
    struct described_count *levels =
        POOL_NEW(pool, struct described_count, (1 + n_groups) * column->n_levels);
    if (pool->failed)
        return false;
    for (size_t g = 0; g <= n_groups; g++)
        column->figures[g].levels = levels + g * column->n_levels;
    for (size_t q = 0; q < DESCRIBE_QUARTILES; q++)
        column->quartiles[q] = NAN;
    return true;
}

/* The pairwise update of Chan, Golub and LeVeque, which never subtracts two large squares. */
void moments_add(struct moments *total, const struct moments *part)
{
    total->withheld |= part->withheld;
    if (part->n == 0)
        return;
    const double share = (double)part->n / (double)(total->n + part->n);
    const double gap = part->mean - total->mean;
    total->squares += part->squares + gap * gap * (double)total->n * share;
    total->mean += gap * share;
    total->n += part->n;
}

double moments_sd(const struct moments *moments)
{
    return moments->n > 1 ? sqrt(moments->squares / (double)(moments->n - 1)) : NAN;
}
