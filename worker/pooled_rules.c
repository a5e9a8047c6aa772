#include "worker/pooled_rules.h"

#include "common/site/cells.h"
#include "common/site/level_tally.h"

/* Where each part of the tally begins. The history's is first. */
struct tally_layout {
    struct cell_design design;
    size_t cells, levels, folds, size;
};

static struct tally_layout lay_out(const struct pooled_fit *fit)
{
    struct tally_layout layout = {.design = {fit->schema, fit_loss(fit->options)->labels,
                                             fit_problem(fit->options, fit->schema).intercept},
                                  .cells = HISTORY_TALLY_SIZE};
    layout.levels = layout.cells + cells_tally_size(&layout.design);
    layout.folds = layout.levels + level_tally_size(fit->schema);
    layout.size = layout.folds + fit->options->cv;
    return layout;
}

size_t pooled_rules_size(const struct pooled_fit *fit)
{
    return fit->site->rules != NULL ? lay_out(fit).size : 0;
}

/* A site with no table, or an empty one, has no choice of rows, and leaves zeros. */
bool pooled_rules_tally(const struct pooled_fit *fit, double *tally, struct error *error)
{
    const struct site_rules *rules = fit->site->rules;
    const struct site_response *rows = &fit->rows->rows;
    if (rules == NULL)
        return true;
    const struct tally_layout layout = lay_out(fit);
    if (rows->choice != NULL)
        history_tally(&rules->history, rows->choice, rules->min_rows, tally);
    cells_tally(&layout.design, &rows->dataset, tally + layout.cells);
    executor_count_folds(fit->rows->executor, tally + layout.folds);
    return level_tally_fill(fit->schema, shard_frame(fit->site->shard), fit->site->site,
                            rows->bound_rows, tally + layout.levels, error);
}

static bool judge_folds(const double *rows, size_t folds, struct threshold threshold,
                        struct error *error)
{
    for (size_t fold = 0; fold < folds; fold++)
        if (rows[fold] > 0 && rows[fold] < (double)threshold.min_rows)
            return threshold_refuse(threshold, error,
                                    "a fold of --cv has too few rows; use fewer folds");
    return true;
}

bool pooled_rules_judge(const struct pooled_fit *fit, const double *total, struct choice_keys *keys,
                        struct error *error)
{
    const struct site_rules *rules = fit->site->rules;
    const struct row_choice *choice = fit->rows->rows.choice;
    if (rules == NULL)
        return true;
    const struct tally_layout layout = lay_out(fit);
    const struct threshold threshold = {rules->min_rows, true};
    return (choice == NULL ||
            history_judge(&rules->history, choice, total, rules->min_rows, keys, error)) &&
           level_tally_judge(fit->schema, total + layout.levels, threshold, error) &&
           cells_judge(&layout.design, total + layout.cells, threshold, error) &&
           judge_folds(total + layout.folds, fit->options->cv, threshold, error);
}
