/* What a fit or a description may not ask of sites that send only masked sums, because it would
 * single one out. The sites enforce it. A server checks what it can too, to fail early. Each
 * refusal is an ERROR_INPUT. */
#ifndef CURVET_FIT_MASKED_OPTIONS_H
#define CURVET_FIT_MASKED_OPTIONS_H

#include "common/describe/description.h"
#include "common/method/fit_options.h"

bool masked_check_method(const struct fit_options *options, struct error *error);

/* A formula's "." must have been expanded. With `site_terms`, .site may be a main effect. */
bool masked_check_question(const struct question *question, bool site_terms, struct error *error);

bool masked_check_description(const struct describe_request *request, struct error *error);

#endif
