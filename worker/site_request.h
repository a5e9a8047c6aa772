/* A site's side of agreeing on a fit, for workers and peers alike; fit/negotiation.h is the other.
 * Everything that is asked of a site's table passes through site_respond, and so through the site's
 * rules: see site_guard.h. It reads no file. */
#ifndef CURVET_WORKER_SITE_REQUEST_H
#define CURVET_WORKER_SITE_REQUEST_H

#include "worker/site_types.h"

/* The error may leave the site. A cause that would quote a row goes to the site's log instead.
 * A site with a roster must pass its dataset to site_guard_conclude before it uses it. */
bool site_respond(const struct site_resources *site, const struct site_request *request,
                  struct site_response *response, struct error *error);

void site_response_release(struct site_response *response);

/* A summary as it may leave the site. It lies in `pool`, borrows from `summary`, and is NULL if
 * memory runs out. */
const struct summary *site_public_summary(const struct site_resources *site,
                                          const struct summary *summary, struct pool *pool);

#endif
