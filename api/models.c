/* Models, and what can be had from them without data. */
#include "api/models.h"

#include "common/model/model_terms.h"
#include "operations/comparing.h"
#include "operations/summarising.h"

#include <stdlib.h>
#include <string.h>

static bool create(const char *json, struct curvet_model **created, struct error *error)
{
    struct curvet_model *model = *created = calloc(1, sizeof *model);
    if (model == NULL || (model->json = pool_text(&model->pool, json)) == NULL)
        return error_no_memory(error);
    return model_from_text(json, strlen(json), &model->pool, &model->model, error);
}

enum curvet_status models_end_call(struct curvet_context *context, bool ok, const char *json,
                                   struct curvet_model **model)
{
    struct error *error = &context->call.error;
    *model = NULL;
    ok = ok && (json != NULL ? create(json, model, error)
                             : error_runtime(error, "the fit ended without a model"));
    const enum curvet_status status = context_end(context, ok);
    if (status != CURVET_OK && status != CURVET_UNCONVERGED) {
        curvet_model_destroy(*model);
        *model = NULL;
    }
    return status;
}

bool models_check(const struct curvet_model *model, struct error *error)
{
    return model != NULL || error_input(error, "the model is NULL, as a failed call leaves it");
}

enum curvet_status curvet_model_read(struct curvet_context *context, const char *json,
                                     struct curvet_model **model)
{
    return models_end_call(context, context_begin(context, "summary"), json, model);
}

const char *curvet_model_json(const struct curvet_model *model)
{
    return model != NULL ? model->json : "";
}

void curvet_model_destroy(struct curvet_model *model)
{
    if (model != NULL)
        pool_release(&model->pool);
    free(model);
}

enum curvet_status curvet_compare(struct curvet_context *context, const struct curvet_model *first,
                                  const struct curvet_model *second, const char *const *options)
{
    bool json;
    const struct option_group groups[] = {{NULL, comparing_specs, &json}, {0}};
    const bool ok = context_begin(context, "compare") && context_parse(context, options, groups) &&
                    models_check(first, &context->call.error) &&
                    models_check(second, &context->call.error) &&
                    comparing_run((struct named_model){"the first model", &first->model},
                                  (struct named_model){"the second model", &second->model}, json,
                                  &context->call);
    return context_end(context, ok);
}

enum curvet_status curvet_summary(struct curvet_context *context, const struct curvet_model *model,
                                  const char *const *options)
{
    struct summary_style style;
    const struct option_group groups[] = {{NULL, summarising_specs, &style}, {0}};
    const bool ok = context_begin(context, "summary") && context_parse(context, options, groups) &&
                    models_check(model, &context->call.error) &&
                    summarising_check(&model->model, style, &context->call.error);
    if (ok)
        model_print_summary(&model->model, style, context->call.output);
    return context_end(context, ok);
}

enum curvet_status curvet_coefficients(struct curvet_context *context,
                                       const struct curvet_model *model, double level)
{
    struct invocation *call = &context->call;
    const bool ok =
        context_begin(context, "summary") && models_check(model, &call->error) &&
        ((level > 0 && level < 1) ||
         error_input(&call->error, "the level must lie between 0 and 1, as 0.95 does")) &&
        model_print_terms_json(&model->model, level, call->output, &call->error);
    return context_end(context, ok);
}
