/* A site's side of agreeing on a fit, for workers and peers alike; fit/negotiation.h is the other.
 * Everything that is asked of a site's table passes through site_respond, which keeps no state and
 * reads no file. */
#ifndef CURVET_WORKER_SITE_REQUEST_H
#define CURVET_WORKER_SITE_REQUEST_H

#include "common/describe/description.h"
#include "common/fit/negotiation.h"
#include "common/site/executor.h"
#include "common/table/shard.h"

/* All borrowed. */
struct site_resources {
    struct shard *shard;
    struct team *team;
    size_t min_rows;
    size_t memory;         /* bytes */
    struct dataset *shown; /* gets the bound rows, for a simulation to look at; may be NULL */
    struct row_numbering numbering;
    const char *site;            /* the value of .site; a role puts its name for NULL */
    const char *weight, *offset; /* as the site's options name them; or NULL */
    bool own_rows;               /* whoever asks has the files too, so an error may quote a row */
    const struct roster *roster; /* NULL unless it sends only masked sums */
    bool site_terms;
    const struct log *log; /* the site's own; the role sets it */
};

enum site_request_kind {
    SITE_PROFILE, /* what it tells on joining */
    SITE_FINDING, /* what it finds in the rows that a fit would use */
    SITE_DATASET, /* those rows, bound to the fit's schema; they stay at the site */
    SITE_DESCRIPTION,
};

/* Its parts may come from the network. */
struct site_request {
    enum site_request_kind kind;
    const struct fit_options *options; /* for a finding or a dataset */
    const struct question *question;   /* for a finding: from negotiation_open */
    const struct schema *schema;       /* for a dataset */
    const struct describe_request *describe;
};

/* Zero it, and release it whether or not the call succeeds. It borrows from the resources. */
struct site_response {
    struct site_profile profile;
    struct site_finding finding;
    struct dataset dataset;
    struct description description;

    struct pool pool;
    struct shard *selected; /* the rows of a fit that has a question but no formula */
};

/* The error may leave the site. A cause that would quote a row goes to the site's log instead. */
bool site_respond(const struct site_resources *site, const struct site_request *request,
                  struct site_response *response, struct error *error);

void site_response_release(struct site_response *response);

#endif
