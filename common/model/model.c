#include "common/model/model.h"

#include <strings.h>

static bool has_vcov(const struct model *model, const char *name)
{
    return strcasecmp(model->inference.vcov != NULL ? model->inference.vcov : "model", name) == 0;
}

const struct question *model_question(const struct model *model)
{
    return model->schema->formula != NULL ? &model->schema->formula->question : &model->filters;
}

bool model_estimates_dispersion(const struct model *model)
{
    return model->loss->estimates_dispersion || has_vcov(model, "quasi");
}

bool model_has_robust_errors(const struct model *model)
{
    return !has_vcov(model, "model") && !has_vcov(model, "quasi");
}

size_t model_coefficient_at(const struct model *model, size_t position)
{
    const size_t features = model->schema->features;
    return position < features * model->outputs
               ? position % features * model->outputs + position / features
               : position;
}
