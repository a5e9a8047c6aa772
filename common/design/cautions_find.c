#include "common/design/cautions.h"
#include "common/design/level_warnings.h"
#include "common/design/plan.h"
#include "common/design/text_order.h"
#include "common/table/frame.h"

#include <string.h>

enum {
    TILE_ROWS = 1024,       /* read at a time: 4 kB of stack */
    MOST_SUGGESTED = 1000,  /* levels searched for a near one; more are not typed by hand */
    MOST_CAUTIONS = 1 << 14 /* above the number of texts that a question has room for */
};

/* A text that a column is tested for. */
struct comparison {
    const struct expression *node;
    const char *column, *text;
    struct comparison *next;
};

struct finder {
    const struct frame *frame;
    struct caution_rules rules;
    struct comparison *comparisons, **end;
    struct names compared;   /* the columns in `comparisons` */
    struct names categories; /* the columns whose values name levels, strata or clusters */
    struct caution *found;
    size_t count;
    struct pool scratch, *pool;
    struct error *error;
};

static void add_caution(struct finder *finder, enum caution_kind kind, const char *column,
                        const char *text, const char *level)
{
    if (!finder->rules.silent && finder->count < MOST_CAUTIONS)
        finder->found[finder->count++] =
            (struct caution){kind, pool_text(finder->pool, column), pool_text(finder->pool, text),
                             pool_text(finder->pool, level)};
}

static void add_comparison(struct finder *finder, const struct expression *node,
                           const struct expression *column, const char *text)
{
    if (column->kind != EXPRESSION_COLUMN || strcmp(column->text, EXPRESSION_SITE) == 0)
        return;
    struct comparison *added = POOL_NEW(&finder->scratch, struct comparison, 1);
    if (added == NULL)
        return;
    *added = (struct comparison){node, column->text, text, NULL};
    *finder->end = added;
    finder->end = &added->next;
    names_add(&finder->compared, column->text, NULL);
}

static void add_category(struct finder *finder, const struct expression *node)
{
    node = expression_level_source(node);
    if (node->kind == EXPRESSION_COLUMN)
        names_add(&finder->categories, node->text, NULL);
}

static void collect(struct finder *finder, const struct expression *node)
{
    for (const struct expression *item = node->first; item != NULL; item = item->next) {
        collect(finder, item);
        if (node->function == FUNCTION_STRATA)
            add_category(finder, item);
    }
    if (node->function == FUNCTION_FACTOR || node->function == FUNCTION_RELEVEL)
        add_category(finder, node);
    if (node->kind != EXPRESSION_CHAIN || node->first == NULL || node->first->next == NULL)
        return;
    const struct expression *second = node->first->next;
    const struct expression *left = expression_unwrap(node->first);
    if (second->joined_by == OPERATION_IN) {
        for (size_t k = 0; second->list.texts != NULL && k < second->list.count; k++)
            add_comparison(finder, node, left, second->list.texts[k]);
    } else if (second->joined_by == OPERATION_EQUAL || second->joined_by == OPERATION_UNEQUAL) {
        const struct expression *right = expression_unwrap(second);
        if (right->kind == EXPRESSION_TEXT)
            add_comparison(finder, node, left, right->text);
        else if (left->kind == EXPRESSION_TEXT)
            add_comparison(finder, node, right, left->text);
    }
}

/* One compared column. */
struct column_texts {
    const char *name;
    struct names asked;  /* the texts that it is compared with */
    struct names common; /* its levels that are in enough rows to be spoken of */
    struct names keys;   /* the forms of those that are not asked for */
    const char **twins;  /* for each key, a level that has it */
    bool truths, may_name;
};

static void list_common_levels(struct finder *finder, size_t j, struct column_texts *column)
{
    const struct frame *frame = finder->frame;
    const struct frame_levels levels = frame_levels(frame, j);
    size_t *rows = POOL_NEW(&finder->scratch, size_t, levels.count);
    column->twins = POOL_NEW(&finder->scratch, const char *, levels.count);
    if (finder->scratch.failed)
        return;
    const size_t enough = finder->rules.min_rows > 0 ? finder->rules.min_rows : 1;
    uint32_t codes[TILE_ROWS];
    for (size_t first = 0, common = 0; first < frame->rows && common < levels.count;
         first += TILE_ROWS) {
        const size_t count = frame->rows - first < TILE_ROWS ? frame->rows - first : TILE_ROWS;
        frame_read_codes(frame, j, first, count, codes);
        for (size_t i = 0; i < count; i++)
            if (codes[i] != FRAME_MISSING && rows[codes[i]] < enough)
                common += ++rows[codes[i]] == enough;
    }
    for (size_t k = 0; k < levels.count; k++) {
        if (rows[k] < enough)
            continue;
        names_add(&column->common, levels.names[k], NULL);
        if (names_find(&column->asked, levels.names[k]) != NAMES_ABSENT)
            continue;
        const char *key = level_form_key(levels.names[k], &finder->scratch);
        const size_t number = key != NULL ? names_add(&column->keys, key, NULL) : NAMES_ABSENT;
        if (number != NAMES_ABSENT)
            column->twins[number] = levels.names[k];
    }
    column->truths = names_are_truths(levels.names, levels.count);
}

/* As the evaluator matches spellings of yes and no. */
static bool matches_truth(const struct column_texts *column, const char *text)
{
    const enum names_truth truth = names_truth(text, true);
    for (size_t k = 0; column->truths && truth != NAMES_NEITHER && k < column->common.count; k++) {
        const char *level = column->common.items[k];
        if (names_truth(level, true) == truth && (text[1] != '\0' || level[1] != '\0'))
            return true;
    }
    return false;
}

/* As the evaluator matches spellings of an instant. */
static bool matches_instant(const struct column_texts *column, const char *text)
{
    for (size_t k = 0; k < column->common.count; k++)
        if (text_order_compare(column->common.items[k], text) == 0 &&
            strcmp(column->common.items[k], text) != 0)
            return true;
    return false;
}

static bool judge_text(struct finder *finder, const struct column_texts *column,
                       const struct comparison *comparison)
{
    const char *text = comparison->text;
    if (matches_truth(column, text) || matches_instant(column, text))
        return true;
    const bool present = names_find(&column->common, text) != NAMES_ABSENT;
    const char *key = level_form_key(text, &finder->scratch);
    const size_t number = key != NULL ? names_find(&column->keys, key) : NAMES_ABSENT;
    if (number != NAMES_ABSENT && !present) {
        char twin[100] = "in another form, such as another letter case";
        if (column->may_name) {
            twin[0] = '\0';
            text_append(twin, sizeof twin, "as \"%.80s\"", column->twins[number]);
        }
        return expression_error(comparison->node, finder->error,
                                "column \"%.80s\" has \"%.80s\" written %s, which would not match; "
                                "use that spelling, or list both with %%in%%",
                                column->name, text, twin);
    }
    if (number != NAMES_ABSENT)
        add_caution(finder, CAUTION_OTHER_FORM, column->name, text,
                    column->may_name ? column->twins[number] : "");
    if (present)
        return true;
    struct suggestion suggestion = {.typed = text};
    for (size_t k = 0; column->may_name && k < column->common.count && k < MOST_SUGGESTED; k++)
        suggestion_offer(&suggestion, column->common.items[k]);
    add_caution(finder, CAUTION_ABSENT_TEXT, column->name, text,
                suggestion.nearest != NULL ? suggestion.nearest : "");
    return true;
}

static void find_missing_mark(struct finder *finder, const struct column_texts *column)
{
    for (size_t k = 0; k < column->common.count; k++) {
        const char *level = column->common.items[k];
        if (level_looks_missing(level) && names_find(&column->asked, level) == NAMES_ABSENT) {
            add_caution(finder, CAUTION_MISSING_MARK, column->name, "", level);
            return;
        }
    }
}

/* A column that is absent or of another type is left to the evaluator's errors. */
static bool judge_column(struct finder *finder, const char *name)
{
    const size_t j = frame_find_column(finder->frame, name);
    if (j == FRAME_NO_COLUMN || (frame_column_type(finder->frame, j) != FRAME_TEXT &&
                                 !frame_column_is_empty(finder->frame, j)))
        return true;
    struct error unused;
    struct column_texts column = {
        .name = name,
        .may_name = !finder->rules.silent &&
                    frame_check_levels(finder->frame, j, FRAME_FOR_OTHERS, &unused)};
    for (const struct comparison *item = finder->comparisons; item != NULL; item = item->next)
        if (strcmp(item->column, name) == 0)
            names_add(&column.asked, item->text, NULL);
    list_common_levels(finder, j, &column);
    bool ok = true;
    size_t judged = 0; /* a repeated text has an earlier number */
    for (const struct comparison *item = finder->comparisons; ok && item != NULL; item = item->next)
        if (strcmp(item->column, name) == 0 && names_find(&column.asked, item->text) == judged) {
            ok = judge_text(finder, &column, item);
            judged++;
        }
    find_missing_mark(finder, &column);
    finder->scratch.failed |= column.asked.failed || column.common.failed || column.keys.failed;
    names_release(&column.asked);
    names_release(&column.common);
    names_release(&column.keys);
    return ok;
}

static bool judge_doubts(struct finder *finder, const struct names *used)
{
    const bool tell = !finder->rules.own_file;
    for (const struct frame_doubt *doubt = frame_doubts(finder->frame); doubt != NULL;
         doubt = doubt->next) {
        const char *column = doubt->column;
        const bool category = names_find(&finder->categories, column) != NAMES_ABSENT;
        if (doubt->kind == FRAME_MERGED_CODES && category)
            return error_input(finder->error,
                               "column \"%.80s\" is read as numbers, so codes that differ only in "
                               "zeros, as 1.1 and 1.10 or 7 and 007 do, would become one level; "
                               "give --categorical for it at every site",
                               column);
        if (doubt->kind == FRAME_PADDED_CODES && category)
            add_caution(finder, CAUTION_PADDED_CODES, column, "", "");
        if (doubt->kind == FRAME_ROWS_IN_QUOTES && tell)
            add_caution(finder, CAUTION_ROWS_IN_QUOTES, "", "", "");
        if (doubt->kind == FRAME_THOUSANDS && tell &&
            (finder->rules.every_column || names_find(used, column) != NAMES_ABSENT))
            add_caution(finder, CAUTION_THOUSANDS, column, "", "");
    }
    return true;
}

static bool judge_plan(struct finder *finder, const struct plan *plan)
{
    for (size_t v = 0; v < plan->needed.count; v++)
        collect(finder, plan->needed.items[v].expression);
    for (size_t s = 0; s < plan->formula.strata.count; s++)
        collect(finder, plan->formula.strata.items[s].expression);
    for (size_t f = 0; f < plan->n_filters; f++)
        collect(finder, plan->filters[f]);
    if (plan->cluster != NULL)
        add_category(finder, plan->cluster);
    struct names used = {0};
    plan_add_columns(plan, &used);
    bool ok = judge_doubts(finder, &used);
    for (size_t k = 0; ok && k < finder->compared.count; k++)
        ok = judge_column(finder, finder->compared.items[k]);
    finder->scratch.failed |= used.failed || finder->compared.failed || finder->categories.failed;
    names_release(&used);
    return ok && pool_check(&finder->scratch, finder->error);
}

bool cautions_find(const struct question *question, const struct frame *frame,
                   struct caution_rules rules, struct pool *pool, struct cautions *cautions,
                   struct error *error)
{
    struct finder finder = {.frame = frame, .rules = rules, .pool = pool, .error = error};
    finder.end = &finder.comparisons;
    finder.found = POOL_NEW(&finder.scratch, struct caution, MOST_CAUTIONS);
    struct plan plan;
    const bool ok = pool_check(&finder.scratch, error) &&
                    plan_parse(question, &finder.scratch, &plan, error) &&
                    judge_plan(&finder, &plan);
    *cautions = (struct cautions){POOL_NEW(pool, struct caution, finder.count), 0};
    for (; ok && cautions->items != NULL && cautions->count < finder.count; cautions->count++)
        cautions->items[cautions->count] = finder.found[cautions->count];
    names_release(&finder.compared);
    names_release(&finder.categories);
    pool_release(&finder.scratch);
    return ok && pool_check(pool, error);
}
