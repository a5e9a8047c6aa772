#include "common/fit/survey.h"

#include "common/base/limits.h"

#include <math.h>

void survey_create(struct survey *survey, const struct fit_spec *spec, struct pool *pool)
{
    *survey = (struct survey){
        .spec = spec,
        .class_weights = POOL_NEW(pool, double, spec->shape.classes),
        .shard_totals = POOL_NEW(pool, struct row_totals, spec->shards),
        .origin = POOL_NEW(pool, double, spec->shape.size),
    };
}

struct action survey_begin(struct survey *survey, struct row_selection rows)
{
    survey->rows = rows;
    const struct survey_request request = {.row_norms = survey->spec->topology == TOPOLOGY_GOSSIP};
    return action_after_reset(
        action_ask((struct request){REQUEST_SURVEY, NULL, .survey = request}));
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
    const char *where = survey->rows.fold > 0 ? " once a fold is left out; use fewer folds" : "";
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
    return survey_begin(survey, (struct row_selection){.class_weights = survey->class_weights});
}

struct action survey_take_total(struct survey *survey, const struct answer *total,
                                struct error *error)
{
    survey->totals = totals_of(total);
    if (!check_rows(survey, total, error))
        return action_failed();
    if (survey->spec->options.class_weight == CLASS_WEIGHT_BALANCED &&
        survey->rows.class_weights == NULL)
        return balance_classes(survey, &total->survey);
    find_origin(survey, &total->survey);
    return action_done();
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
    bool balanced = survey->rows.class_weights != NULL;
    archive_flag(archive, &balanced);
    archive_require(archive, !balanced || shape->classes > 0);
    survey->rows.class_weights = balanced ? survey->class_weights : NULL;
    archive_vector(archive, survey->class_weights, balanced ? shape->classes : 0);
    archive_totals(&survey->totals, archive);
    for (size_t shard = 0; shard < survey->spec->shards; shard++)
        archive_totals(&survey->shard_totals[shard], archive);
    archive_vector(archive, survey->origin + shape->penalised, shape->size - shape->penalised);
}
