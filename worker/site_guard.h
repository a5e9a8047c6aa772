/* Holds one request to the site's rules, and records it. site_request.c makes these calls round
 * the work of answering, in this order. Each does nothing at a site without rules. With a roster
 * they judge nothing: pooled_rules.h does. */
#ifndef CURVET_WORKER_SITE_GUARD_H
#define CURVET_WORKER_SITE_GUARD_H

#include "worker/site_types.h"

/* Whether all the rules bind this fit, and not only a --min-rows that was given. */
bool site_guard_covers(const struct site_resources *site, const struct fit_options *options);

/* The fewest rows that this fit may have in a sum, or in a level that is named. */
size_t site_guard_min_rows(const struct site_resources *site, const struct fit_options *options);

/* Logs the request, starts `response->record`, and applies the differencing rule. */
bool site_guard_admit(const struct site_resources *site, const struct site_request *request,
                      struct site_response *response, struct error *error);

/* Applies the small-cell rules to `response->dataset`, or warns if they do not bind the fit. */
bool site_guard_check_design(const struct site_resources *site, const struct site_request *request,
                             struct site_response *response, struct error *error);

/* Call it whether or not the request was `answered`; if not, `error` holds the cause. True if the
 * answer may leave. Otherwise `error` may. */
bool site_guard_conclude(const struct site_resources *site, bool answered,
                         struct site_response *response, struct error *error);

/* Logs and records a request that is refused without a call of site_respond. */
void site_guard_record_refusal(const struct site_resources *site,
                               const struct site_request *request, const struct error *why);

/* Records the end of a fit, if its dataset was granted. Here and above, a failure is only logged.
 */
void site_guard_record_end(const struct site_resources *site, const struct site_response *response);

#endif
