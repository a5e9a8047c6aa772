#include "common/fit/survey.h"

#include "common/base/limits.h"
#include "common/fit/large_factor.h"

#include <math.h>

/* With a larger intercept, a linear predictor loses digits, or overflows exp. */
#define LARGE_INTERCEPT 30
/* For least squares it is large if the labels' variance is below this share of their mean square.
 */
#define LABEL_VARIANCE_SHARE 1e-4

enum {
    MOST_SHIFTS = 4 /* capped offsets may take several to find the intercept */
};

void survey_create(struct survey *survey, const struct fit_spec *spec, struct pool *pool)
{
    *survey = (struct survey){
        .spec = spec,
        .loss_parameter = spec->shape.parameter,
        .factor = large_factor_find(spec),
        .class_weights = POOL_NEW(pool, double, spec->shape.classes),
        .shard_totals = POOL_NEW(pool, struct row_totals, spec->shards),
        .origin = POOL_NEW(pool, double, spec->shape.size),
    };
    basis_store_create(&survey->basis, &spec->shape, pool);
}

struct action survey_begin(void)
{
    return action_after_reset(action_ask(request_at(REQUEST_SURVEY, NULL)));
}

struct action survey_begin_fold(struct survey *survey, const struct survey *whole, size_t fold)
{
    survey->whole = whole;
    survey->fold = fold;
    return survey_begin();
}

struct column_range survey_factor(const struct survey *survey)
{
    const struct survey *whole = survey->whole != NULL ? survey->whole : survey;
    return whole->all_sites_current && large_factor_survives(whole->factor, &whole->basis.basis)
               ? whole->factor
               : (struct column_range){0};
}

struct row_selection survey_rows(const struct survey *survey)
{
    const struct survey *whole = survey->whole != NULL ? survey->whole : survey;
    const bool has_theta = whole->spec->shape.loss->parameter == PARAMETER_THETA;
    return (struct row_selection){.theta = has_theta ? whole->loss_parameter : 0,
                                  .class_weights = whole->balanced ? whole->class_weights : NULL,
                                  .fold = survey->fold,
                                  .basis = whole->basis.basis};
}

static struct row_totals totals_of(const struct answer *answer)
{
    if (answer->overflow)
        return (struct row_totals){0};
    return (struct row_totals){
        .rows = answer->rows,
        .min_rows = (size_t)fmin(fmax(answer->survey.min_rows, 0), LIMIT_SHARD_ROWS),
        .weight = answer->survey.weight,
        .entries = fmax(answer->survey.entries, 0),
    };
}

void survey_take_shard(struct survey *survey, size_t shard, const struct answer *answer)
{
    survey->shard_totals[shard] = totals_of(answer);
}

static bool check_rows(const struct survey *survey, const struct answer *total, struct error *error)
{
    const struct problem *shape = &survey->spec->shape;
    const char *where = survey->fold > 0 ? " once a fold is left out; use fewer folds" : "";
    if (total->overflow)
        return error_input(error,
                           "the labels, weights, offsets or features are so large that sums of "
                           "them overflow; rescale them");
    if (total->rows == 0 || !(total->survey.weight > 0))
        return error_input(error, "there are no rows with any weight%s", where);
    for (size_t k = 0; k < shape->classes; k++)
        if (!(total->survey.class_weights[k] > 0))
            return error_input(error, "the class \"%s\" has no rows with any weight%s",
                               survey->spec->schema->classes[k], where);
    if (shape->intercept && shape->loss->labels == LABELS_NONNEGATIVE &&
        !(total->survey.mean_numerator > 0))
        return error_input(error, "every label is 0, so the intercept has no finite optimum%s",
                           where);
    if (shape->intercept && shape->loss->labels == LABELS_PROPORTION &&
        !(total->survey.mean_numerator > 0 && total->survey.mean_denominator > 0))
        return error_input(
            error, "every trial has the same outcome, so the intercept has no finite optimum%s",
            where);
    if (shape->loss->labels == LABELS_SURVIVAL && !(total->survey.mean_numerator > 0))
        return error_input(error, "there are no events%s", where);
    return true;
}

static void find_origin(struct survey *survey, const struct survey_answer *total)
{
    const struct problem *shape = &survey->spec->shape;
    double *intercept = survey->origin + shape->penalised;
    if (!shape->intercept)
        return;
    if (shape->loss->link != NULL) {
        const double value = shape->loss->link(total->mean_numerator / total->mean_denominator);
        intercept[0] = isfinite(value) ? value : 0;
        return;
    }
    for (size_t k = 0; k < shape->outputs; k++)
        intercept[k] = log(total->class_weights[k]);
    problem_centre_classes(shape, survey->origin);
}

static struct action balance_classes(struct survey *survey, const struct survey_answer *total)
{
    const size_t classes = survey->spec->shape.classes;
    for (size_t k = 0; k < classes; k++)
        survey->class_weights[k] = total->weight / ((double)classes * total->class_weights[k]);
    survey->balanced = true;
    return survey_begin();
}

static struct loss_scale find_loss_scale(const struct survey *survey,
                                         const struct survey_answer *total)
{
    const struct problem *shape = &survey->spec->shape;
    const struct loss *loss = shape->loss;
    struct loss_scale scale = {1, survey->all_sites_current ? total->saturated_loss / total->weight
                                  : loss->saturated == NULL ? 0
                                                            : NAN};
    if (loss_has_label_units(loss))
        scale.unit = survey->all_sites_current ? total->label_squares / total->weight : NAN;
    else if (loss->typical_hessian != NULL)
        scale.unit = loss->typical_hessian(total->mean_numerator / total->weight, shape->parameter);
    /* With classes, it is the share of the rows that are not in the largest. */
    for (size_t k = 0; k < shape->classes; k++)
        scale.unit = fmin(scale.unit, 1 - total->class_weights[k] / total->weight);
    return scale;
}

/* How much of the intercept should move into the offsets or the labels; 0 for none. */
static double find_intercept_shift(const struct survey *survey, const struct survey_answer *total)
{
    const struct problem *shape = &survey->spec->shape;
    if (!survey->may_change_basis || !shape->intercept || shape->outputs > 1 ||
        survey->shifts >= MOST_SHIFTS)
        return 0;
    const double intercept = survey->origin[shape->penalised];
    const double mean_offset = total->offset / total->weight;
    if (loss_has_label_units(shape->loss)) {
        const bool far =
            intercept * intercept > (1 - LABEL_VARIANCE_SHARE) * survey->loss_scale.unit;
        return far && survey->shifts == 0 ? intercept : 0;
    }
    if (survey->shifts == 0)
        return fabs(mean_offset) > LARGE_INTERCEPT ? -mean_offset : 0;
    return fabs(intercept) > LARGE_INTERCEPT ? intercept : 0;
}

struct action survey_take_total(struct survey *survey, const struct answer *total,
                                struct error *error)
{
    const struct fit_spec *spec = survey->spec;
    const struct survey_answer *sums = &total->survey;
    survey->totals = totals_of(total);
    if (!check_rows(survey, total, error))
        return action_failed();
    if (spec->options.class_weight == CLASS_WEIGHT_BALANCED && survey->whole == NULL &&
        !survey->balanced)
        return balance_classes(survey, sums);

    survey->all_sites_current = sums->current_sites == (double)spec->sites;
    survey->may_change_basis =
        survey->all_sites_current && isnan(spec->options.step) && survey->whole == NULL;
    survey->has_far_columns = sums->far_columns > 0;
    survey->mean_label = sums->mean_numerator / sums->weight;
    survey->loss_scale = find_loss_scale(survey, sums);
    find_origin(survey, sums);
    const double shift = find_intercept_shift(survey, sums);
    if (shift == 0 || !isfinite(survey->basis.basis.intercept_shift + shift))
        return action_done();
    survey->basis.basis.intercept_shift += shift;
    survey->shifts++;
    return survey_begin();
}

static void archive_totals(struct row_totals *totals, struct archive *archive)
{
    archive_count(archive, &totals->rows, LIMIT_SHARD_ROWS * LIMIT_WORKERS * LIMIT_WORKERS);
    archive_count(archive, &totals->min_rows, LIMIT_SHARD_ROWS);
    archive_finite(archive, &totals->weight);
    archive_finite(archive, &totals->entries);
}

void survey_archive(struct survey *survey, struct archive *archive)
{
    const struct problem *shape = &survey->spec->shape;
    bool *const flags[] = {&survey->balanced, &survey->all_sites_current, &survey->may_change_basis,
                           &survey->has_far_columns};
    for (size_t i = 0; i < sizeof flags / sizeof *flags; i++)
        archive_flag(archive, flags[i]);
    archive_require(archive, !survey->balanced || shape->classes > 0);
    archive_vector(archive, survey->class_weights, survey->balanced ? shape->classes : 0);
    basis_store_archive(&survey->basis, archive);
    archive_count(archive, &survey->shifts, MOST_SHIFTS);
    archive_finite(archive, &survey->loss_parameter);
    archive_number(archive, &survey->mean_label);
    archive_number(archive, &survey->loss_scale.unit);
    archive_number(archive, &survey->loss_scale.saturated);
    archive_totals(&survey->totals, archive);
    for (size_t shard = 0; shard < survey->spec->shards; shard++)
        archive_totals(&survey->shard_totals[shard], archive);
    archive_vector(archive, survey->origin + shape->penalised, shape->size - shape->penalised);
}
