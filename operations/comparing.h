/* Tests a model against a larger one, and prints the test. */
#ifndef CURVET_OPERATIONS_COMPARING_H
#define CURVET_OPERATIONS_COMPARING_H

#include "common/model/compare.h"
#include "operations/invocation.h"

/* Their target is a bool, for `json`. */
extern const struct option_spec comparing_specs[];

bool comparing_run(struct named_model first, struct named_model second, bool json,
                   struct invocation *call);

#endif
