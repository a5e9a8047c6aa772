/* Carries a model's coefficients over to another schema, as a starting point. */
#include "common/model/model.h"
#include "common/table/names.h"

#include <string.h>

/* The model's output for the same class as the schema's `output`, or NAMES_ABSENT. */
static size_t match_output(const struct model *model, const struct schema *schema, size_t output)
{
    if (model->loss->labels != LABELS_MANY)
        return 0;
    for (size_t k = 0; k < model->outputs; k++)
        if (strcmp(model->schema->classes[k], schema->classes[output]) == 0)
            return k;
    return NAMES_ABSENT;
}

/* Sets source[j] to the model's feature that matches the schema's feature j, or to NAMES_ABSENT.
 * The intercept comes last. */
static bool match_features(const struct model *model, const struct schema *schema, size_t *source,
                           struct error *error)
{
    const struct schema *old = model->schema;
    struct names names = {0};
    /* A column "a=b" and the level b of a column "a" share a name: later ones are then left out. */
    for (size_t j = 0; j < old->n_feature_names; j++)
        if (names_add(&names, old->feature_names[j], NULL) != j)
            break;
    size_t matches = 0;
    for (size_t j = 0; j < schema->features; j++) {
        source[j] = schema->roles != NULL ? names_find(&names, schema->feature_names[j])
                                          : j + schema->index_base - old->index_base;
        if (source[j] >= old->features)
            source[j] = NAMES_ABSENT;
        matches += source[j] != NAMES_ABSENT;
    }
    source[schema->features] = model->intercept ? old->features : NAMES_ABSENT;
    const bool failed = names.failed;
    names_release(&names);
    if (failed)
        return error_no_memory(error);
    return matches > 0 || schema->features == 0 || old->features == 0 ||
           error_input(error, "the model has none of this data's features");
}

bool model_project(const struct model *model, const struct schema *schema, const struct loss *loss,
                   bool intercept, double *theta, struct error *error)
{
    const bool many = loss->labels == LABELS_MANY;
    if (many != (model->loss->labels == LABELS_MANY))
        return error_input(error, "a %s model cannot start a %s fit", model->loss->name,
                           loss->name);
    if ((schema->roles != NULL) != (model->schema->roles != NULL))
        return error_input(error, "the model was fitted to %s data, and this is %s",
                           schema->roles ? "LIBSVM" : "CSV", schema->roles ? "CSV" : "LIBSVM");
    struct pool pool = {0};
    size_t *source = POOL_NEW(&pool, size_t, (size_t)schema->features + 1);
    const bool ok = pool_check(&pool, error) && match_features(model, schema, source, error);
    const size_t outputs = many ? schema->n_classes : 1;
    for (size_t k = 0; ok && k < outputs; k++) {
        const size_t output = match_output(model, schema, k);
        for (size_t j = 0; j < (size_t)schema->features + intercept; j++)
            theta[j * outputs + k] = source[j] != NAMES_ABSENT && output != NAMES_ABSENT
                                         ? model->theta[source[j] * model->outputs + output]
                                         : 0;
    }
    pool_release(&pool);
    return ok;
}
