/* The table of methods, and what --method auto picks from it. */
#ifndef CURVET_METHOD_METHOD_TABLE_H
#define CURVET_METHOD_METHOD_TABLE_H

#include "common/method/method.h"

const struct method *method_at(size_t index);       /* NULL past the end */
const struct method *method_find(const char *name); /* NULL if there is none */
bool method_runs_on(const struct method *method, enum topology topology);
bool method_takes(const struct method *method, const char *setting);

/* The method that the options name; for auto, the one that it picks on a narrow problem. */
const struct method *method_named(const struct fit_options *options, enum topology topology);

/* The method to run, once the rows have been surveyed. For auto, logs an unusual choice, and
 * picks working-set only if every site's release has it. */
const struct method *method_choose(const struct solver *solver, bool all_sites_current);

/* The method that goes on when working-set gives way. */
const struct method *method_for_all_coefficients(const struct solver *solver);

#endif
