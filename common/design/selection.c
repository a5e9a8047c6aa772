#include "common/design/selection.h"

#include "common/design/model_frame.h"

#include <string.h>

bool selection_filter(const struct question *question, const struct frame *frame, const char *site,
                      struct pool *pool, struct row_set *kept, struct error *error)
{
    const struct question filters = {.where = question->where, .rows = question->rows};
    struct pool scratch = {0};
    struct evaluator evaluator;
    struct plan plan;
    const bool ok = evaluator_open(&evaluator, frame, site, FRAME_FOR_OTHERS, &scratch, error) &&
                    plan_parse(&filters, &scratch, &plan, error) &&
                    model_frame_all_rows(frame, pool, kept, error) &&
                    model_frame_filter(&evaluator, &plan, kept, error);
    evaluator_close(&evaluator);
    pool_release(&scratch);
    return ok;
}

static bool mentions_site(const struct expression *node)
{
    bool found = node->kind == EXPRESSION_COLUMN && strcmp(node->text, EXPRESSION_SITE) == 0;
    for (const struct expression *item = node->first; !found && item != NULL; item = item->next)
        found = mentions_site(item);
    return found;
}

static bool list_reads(const struct plan *plan, struct pool *pool, struct question_reads *reads,
                       struct error *error)
{
    struct names names = {0};
    plan_add_columns(plan, &names);
    *reads = (struct question_reads){.columns = POOL_NEW(pool, char *, names.count)};
    for (size_t j = 0; reads->columns != NULL && j < names.count; j++)
        if (strcmp(names.items[j], EXPRESSION_SITE) != 0)
            reads->columns[reads->n_columns++] = pool_text(pool, names.items[j]);
    const bool no_memory = names.failed;
    names_release(&names);
    for (size_t f = 0; f < plan->n_filters; f++)
        reads->site_in_filter |= mentions_site(plan->filters[f]);
    for (size_t v = 0; v < plan->needed.count; v++) {
        const struct expression *node = plan->needed.items[v].expression;
        reads->site_in_formula |= node != plan->cluster && mentions_site(node);
    }
    return no_memory ? error_no_memory(error) : pool_check(pool, error);
}

bool selection_columns(const struct question *question, struct pool *pool,
                       struct question_reads *reads, struct error *error)
{
    struct pool scratch = {0};
    struct plan plan;
    const bool ok =
        plan_parse(question, &scratch, &plan, error) && list_reads(&plan, pool, reads, error);
    pool_release(&scratch);
    return ok;
}
