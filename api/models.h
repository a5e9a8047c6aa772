/* The public API's models. */
#ifndef CURVET_API_MODELS_H
#define CURVET_API_MODELS_H

#include "api/context.h"
#include "common/model/model.h"

struct curvet_model {
    struct pool pool;
    const char *json;
    struct model model;
};

/* context_end for a call that gives the model whose text is `json`, if it is `ok`. */
enum curvet_status models_end_call(struct curvet_context *context, bool ok, const char *json,
                                   struct curvet_model **model);

/* Refuses the NULL that a failed call leaves in place of a model. */
bool models_check(const struct curvet_model *model, struct error *error);

#endif
