/* What a site finds in the rows that a question selects. */
#include "common/base/limits.h"
#include "common/base/random.h"
#include "common/design/agreement.h"
#include "common/design/levels.h"
#include "common/design/model_frame.h"

#include <math.h>

enum {
    /* Whole numbers look like measurements, not classes, if there are more of them than this and
     * most rows have their own. A small site may well have a row or two in each of a few classes.
     */
    FEW_CLASSES = 20,
};

struct reporter {
    struct evaluator evaluator;
    struct row_set used;
    struct pool *pool;
    struct error *error;
};

/* A sum, so that the digests of a site's parts add up to that of the whole. */
static uint64_t digest_rows(const struct frame *frame, const char *site, struct row_set used)
{
    const uint64_t seed = names_hash(site);
    uint64_t digest = 0;
    for (size_t i = 0; i < used.count; i++) {
        struct random hash = random_seeded(seed, frame->first + used.rows[i]);
        digest += random_bits(&hash);
    }
    return digest;
}

/* Stops early once there are more than `most`, or once a column's levels have all been seen. */
static bool find_values(struct reporter *reporter, const struct expression *node, size_t most,
                        struct distinct *values)
{
    const size_t possible = evaluator_levels(&reporter->evaluator, node).count;
    return levels_number_rows(&reporter->evaluator, node, reporter->used,
                              possible > 0 && possible <= most ? possible - 1 : most, values, NULL,
                              reporter->error);
}

/* The list is sorted, since the order of appearance would tell the first row's values. */
static bool spell_values(struct reporter *reporter, const struct expression *node, bool exact,
                         const struct distinct *values, struct found_levels *found)
{
    const struct level_spelling spelling = level_spelling(&reporter->evaluator, node, exact);
    struct names texts = {0};
    for (size_t k = 0; k < values->count; k++) {
        struct number_text buffer;
        names_add(&texts, level_text(&spelling, values->values[k], &buffer), reporter->pool);
    }
    found->levels = POOL_NEW(reporter->pool, char *, texts.count);
    const bool ok = !texts.failed && !reporter->pool->failed;
    for (size_t k = 0; ok && k < texts.count; k++)
        found->levels[found->n_levels++] = texts.items[k];
    if (ok)
        levels_sort(found->levels, found->n_levels, node->type);
    names_release(&texts);
    return ok || error_no_memory(reporter->error);
}

static bool report_variable(struct reporter *reporter, const struct expression *node,
                            struct found_levels *found)
{
    found->type = node->type;
    if (!expression_has_levels(node))
        return true;
    struct distinct values = {0};
    const bool ok =
        find_values(reporter, node, TABLE_MOST_LEVELS, &values) &&
        (values.count <= TABLE_MOST_LEVELS ||
         expression_error(node, reporter->error, "this has more levels than the limit of %s",
                          text_count(TABLE_MOST_LEVELS).text)) &&
        spell_values(reporter, node, false, &values, found);
    distinct_release(&values);
    return ok;
}

static bool looks_continuous(const struct distinct *values, size_t rows)
{
    for (size_t k = 0; k < values->count; k++)
        if (values->values[k] != floor(values->values[k]))
            return true;
    return values->count > FEW_CLASSES && 2 * values->count > rows;
}

/* Refuses an outcome whose values cannot be the classes, without listing them. */
static bool check_classes(struct reporter *reporter, const struct expression *node,
                          struct label_spec labels, const struct distinct *values)
{
    const bool measured =
        values->count > LIMIT_CLASSES ||
        (!expression_has_levels(node) && looks_continuous(values, reporter->used.count));
    const struct expression *inner = expression_unwrap(node);
    if (measured && labels.kind == LABELS_TWO && inner->kind == EXPRESSION_CHAIN &&
        inner->first->next->joined_by == OPERATION_DIVIDE)
        return expression_error(node, reporter->error,
                                "--loss %s needs classes or counts, not a proportion; for events "
                                "out of trials, write cbind(events, trials - events)",
                                labels.loss_name);
    if (measured)
        return expression_error(
            node, reporter->error,
            "--loss %s needs classes, but the outcome looks like a measurement; "
            "use another --loss, such as squared, or an outcome such as y > 0",
            labels.loss_name);
    bool truths = node->type == VALUE_TEXT;
    const struct frame_levels texts = evaluator_levels(&reporter->evaluator, node);
    for (size_t k = 0; truths && k < values->count; k++)
        truths = names_truth(texts.names[(size_t)values->values[k]], true) != NAMES_NEITHER;
    return labels.kind != LABELS_TWO || values->count <= 2 || truths ||
           expression_error(node, reporter->error,
                            "--loss %s needs two classes, but the outcome has more; use another "
                            "--loss, such as multinomial or squared, or an outcome such as y > 0",
                            labels.loss_name);
}

static bool report_classes(struct reporter *reporter, const struct expression *node,
                           struct label_spec labels, struct found_levels *found)
{
    struct distinct values = {0};
    found->type = node->type;
    const bool ok = find_values(reporter, node, LIMIT_CLASSES, &values) &&
                    check_classes(reporter, node, labels, &values) &&
                    spell_values(reporter, node, true, &values, found);
    distinct_release(&values);
    return ok;
}

static bool report_levels(struct reporter *reporter, const struct formula *formula,
                          struct label_spec labels, struct site_report *report)
{
    report->n_variables = formula->variables.count;
    report->variables = POOL_NEW(reporter->pool, struct found_levels, report->n_variables);
    if (!pool_check(reporter->pool, reporter->error))
        return false;
    for (size_t v = 0; v < report->n_variables; v++)
        if (!report_variable(reporter, formula->variables.items[v].expression,
                             &report->variables[v]))
            return false;
    return !labels_are_classes(labels.kind) ||
           report_classes(reporter, formula->outcome.expression, labels, &report->classes);
}

bool agreement_report(const struct question *question, struct label_spec labels,
                      const struct frame *frame, const char *site, struct pool *pool,
                      struct site_report *report, struct error *error)
{
    struct reporter reporter = {.pool = pool, .error = error};
    struct pool scratch = {0};
    struct plan plan;
    *report = (struct site_report){0};
    const bool ok =
        evaluator_open(&reporter.evaluator, frame, site, FRAME_FOR_OTHERS, &scratch, error) &&
        plan_parse_for_loss(question, labels, &scratch, &plan, error) &&
        model_frame_select(&reporter.evaluator, &plan, labels, &scratch, &reporter.used,
                           &report->dropped_rows, error) &&
        report_levels(&reporter, &plan.formula, labels, report);
    if (ok) {
        report->rows = reporter.used.count;
        report->rows_digest = digest_rows(frame, reporter.evaluator.site, reporter.used);
    }
    evaluator_close(&reporter.evaluator);
    pool_release(&scratch);
    return ok;
}
