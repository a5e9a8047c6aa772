/* How a worker with a roster answers inquiries. Nothing else of its rows leaves it, but the names
 * and types of its columns. It takes each session's steps once and in order, and answers a repeat
 * of the last with the same bytes, so that no mask ever covers two plaintexts. */
#ifndef CURVET_WORKER_MASKED_SITE_H
#define CURVET_WORKER_MASKED_SITE_H

#include "common/net/machine.h"
#include "worker/site_request.h"

enum {
    MASKED_SESSIONS = 9 /* a fit's, and as many descriptions as a server takes at once */
};

/* Set the first two, and zero the rest. */
struct masked_site {
    const struct site_resources *resources; /* borrowed; it has a roster */
    const char *name;
    struct site_session *sessions[MASKED_SESSIONS]; /* the fit's first */
    size_t descriptions;                            /* opened so far */
    Curvet__InquiryResponse loss_response;
    Curvet__MaskedResponse loss;
};

/* Sets `*response`, which lasts until the next call, or is NULL for a late copy of an old step.
 * A failure is this site's refusal, and ends the session. */
bool masked_site_respond(struct masked_site *site, const Curvet__Inquiry *inquiry,
                         const Curvet__InquiryResponse **response, struct error *error);

/* As site_fit_charge. */
void masked_site_charge(struct masked_site *site, struct machine *machine);

/* True if the fit's session had this id. */
bool masked_site_end_fit(struct masked_site *site, uint64_t id);
void masked_site_release(struct masked_site *site);

#endif
