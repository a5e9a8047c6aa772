#include "common/site/row_choice.h"

#include "common/describe/gather.h"
#include "common/design/model_frame.h"

#include <math.h>
#include <string.h>

struct chooser {
    struct evaluator evaluator;
    struct plan plan;
    struct row_set rows; /* those left so far */
    double *values;      /* room for one in each row */
    bool *gaps;          /* likewise */
    struct row_choice *choice;
    struct pool *pool;
    struct error *error;
};

static bool end_stage(struct chooser *chooser, enum choice_stage stage)
{
    uint64_t *words =
        POOL_NEW(chooser->pool, uint64_t, row_bits_words(chooser->choice->table_rows));
    if (!pool_check(chooser->pool, chooser->error))
        return false;
    for (size_t i = 0; i < chooser->rows.count; i++)
        words[chooser->rows.rows[i] / 64] |= UINT64_C(1) << chooser->rows.rows[i] % 64;
    chooser->choice->stages[stage] = (struct row_bits){words, chooser->rows.count};
    return true;
}

/* Keeps the rows whose `values` are not NaN. */
static void keep_numbers(struct chooser *chooser)
{
    size_t kept = 0;
    for (size_t i = 0; i < chooser->rows.count; i++) {
        chooser->rows.rows[kept] = chooser->rows.rows[i];
        kept += isnan(chooser->values[i]) ? 0 : 1;
    }
    chooser->rows.count = kept;
}

static void keep_present(struct chooser *chooser, const char *name)
{
    const size_t before = chooser->rows.count;
    keep_numbers(chooser);
    if (chooser->rows.count < before && chooser->choice->missing_term == NULL)
        chooser->choice->missing_term = pool_text(chooser->pool, name);
}

/* Sets `values` to NaN just where the node is missing. One that is undefined, such as log(-1), does
 * not drop its row: it fails the fit later. */
static void mark_missing(struct chooser *chooser, const struct expression *node)
{
    struct evaluator *evaluator = &chooser->evaluator;
    for (size_t at = 0, count; (count = evaluator_seek(evaluator, chooser->rows, at)) > 0;
         at += count) {
        const struct tile *tile = evaluator_run(evaluator, node);
        for (size_t i = 0; i < count; i++)
            chooser->values[at + i] = tile->missing[i] ? NAN : 0;
    }
}

/* Sets `gaps` in the rows that lack a column of the node. The parser bounds the depth. */
/* NOLINTNEXTLINE(misc-no-recursion) */
static void mark_gaps(struct chooser *chooser, const struct expression *node, bool *gaps)
{
    if (node->kind == EXPRESSION_COLUMN) {
        mark_missing(chooser, node);
        for (size_t i = 0; i < chooser->rows.count; i++)
            gaps[i] |= isnan(chooser->values[i]);
    }
    for (const struct expression *part = node->first; part != NULL; part = part->next)
        mark_gaps(chooser, part, gaps);
}

/* Leaves `values` as mark_missing does. A node such as is.na(x) drops no row, which is as good. */
static bool drops_only_gaps(struct chooser *chooser, const struct expression *node)
{
    memset(chooser->gaps, 0, chooser->rows.count * sizeof *chooser->gaps);
    mark_gaps(chooser, node, chooser->gaps);
    mark_missing(chooser, node);
    bool drops = false, differs = false;
    for (size_t i = 0; i < chooser->rows.count; i++) {
        drops |= isnan(chooser->values[i]);
        differs |= (isnan(chooser->values[i]) != 0) != chooser->gaps[i];
    }
    return !drops || !differs;
}

static bool keep_complete(struct chooser *chooser, bool every_column)
{
    const struct variables needed = chooser->plan.needed;
    const struct frame *frame = chooser->evaluator.frame;
    for (size_t v = 0; v < needed.count; v++) {
        if (!evaluator_check(&chooser->evaluator, needed.items[v].expression, chooser->error))
            return false;
        chooser->choice->drops_only_gaps &= drops_only_gaps(chooser, needed.items[v].expression);
        keep_present(chooser, needed.items[v].name);
    }
    for (size_t j = 0; every_column && j < frame_column_count(frame); j++) {
        gather_column(frame, j, chooser->rows, chooser->values);
        keep_present(chooser, frame_column_name(frame, j));
    }
    return true;
}

static void keep_weighted(struct chooser *chooser)
{
    if (chooser->plan.weight == NULL)
        return;
    evaluator_run_all(&chooser->evaluator, chooser->plan.weight, chooser->rows, chooser->values);
    for (size_t i = 0; i < chooser->rows.count; i++)
        chooser->values[i] = chooser->values[i] == 0 ? NAN : 0;
    keep_numbers(chooser);
}

static bool choose(struct chooser *chooser, bool every_column)
{
    if (!model_frame_filter(&chooser->evaluator, &chooser->plan, &chooser->rows, chooser->error) ||
        !end_stage(chooser, CHOICE_FILTERED) || !keep_complete(chooser, every_column) ||
        !end_stage(chooser, CHOICE_COMPLETE))
        return false;
    keep_weighted(chooser);
    return end_stage(chooser, CHOICE_WEIGHTED);
}

bool row_choice_make(const struct question *question, enum choice_purpose purpose,
                     const struct frame *frame, const char *site, struct pool *pool,
                     struct row_choice *choice, struct error *error)
{
    const char *filter = !question_has(question->rows)    ? "--where"
                         : !question_has(question->where) ? "--rows-of"
                                                          : "--where with --rows-of";
    *choice = (struct row_choice){
        .table_rows = frame->rows,
        .causes = {filter, "dropping rows with missing values", "giving rows a weight of 0"},
        .drops_only_gaps = true,
        .salt = names_hash(site),
    };
    struct pool scratch = {0};
    struct chooser chooser = {.values = POOL_NEW(&scratch, double, frame->rows),
                              .gaps = POOL_NEW(&scratch, bool, frame->rows),
                              .choice = choice,
                              .pool = pool,
                              .error = error};
    const bool ok =
        pool_check(&scratch, error) &&
        evaluator_open(&chooser.evaluator, frame, site, FRAME_FOR_OTHERS, &scratch, error) &&
        plan_parse(question, &scratch, &chooser.plan, error) &&
        model_frame_all_rows(frame, &scratch, &chooser.rows, error) &&
        choose(&chooser, purpose == CHOICE_FOR_FIT && !question_has(question->formula));
    evaluator_close(&chooser.evaluator);
    pool_release(&scratch);
    return ok;
}
