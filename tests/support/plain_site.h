/* The sums that a site of a star would send without masks, for tests to look for. */
#ifndef CURVET_TESTS_PLAIN_SITE_H
#define CURVET_TESTS_PLAIN_SITE_H

#include "tests/support/star.h"

/* It must not move once it is open. */
struct plain_site {
    struct site_resources resources;
    struct fit_options options;
    struct site_fit fit;
};

void plain_site_open(struct plain_site *site, const struct star *star, size_t index,
                     const Curvet__Job *job, const struct schema *schema);
void plain_site_close(struct plain_site *site);

/* Laid out as common/mask/flat_answer.h has it, in scratch memory. */
const double *plain_site_answer(struct plain_site *site, const Curvet__Task *task, size_t *count);

#endif
