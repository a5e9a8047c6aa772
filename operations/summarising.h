/* The options of a model's coefficient table. */
#ifndef CURVET_OPERATIONS_SUMMARISING_H
#define CURVET_OPERATIONS_SUMMARISING_H

#include "common/model/model_report.h"
#include "operations/invocation.h"

/* Their target is a struct summary_style. */
extern const struct option_spec summarising_specs[];

/* Fails if the style asks for ratios that the model has not. */
bool summarising_check(const struct model *model, struct summary_style style, struct error *error);

#endif
