/* A site's rules, applied to counts over its whole roster. site_respond leaves a masked site's
 * dataset unjudged and unrecorded. The sites then total a tally, and each judges that by its own
 * --min-rows. A failure is this site's refusal. */
#ifndef CURVET_WORKER_POOLED_RULES_H
#define CURVET_WORKER_POOLED_RULES_H

#include "worker/site_fit.h"

/* All borrowed. `rows` has begun, with these options and this schema. */
struct pooled_fit {
    const struct site_resources *site;
    const struct fit_options *options;
    const struct schema *schema;
    const struct site_fit *rows;
};

/* The same at every site that has rules, and 0 at any other. */
size_t pooled_rules_size(const struct pooled_fit *fit);

/* Fills a zeroed tally with whole numbers. */
bool pooled_rules_tally(const struct pooled_fit *fit, double *tally, struct error *error);

/* Sets `keys`, under which the site is to remember the rows. */
bool pooled_rules_judge(const struct pooled_fit *fit, const double *total, struct choice_keys *keys,
                        struct error *error);

#endif
