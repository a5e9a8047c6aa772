/* What a site has, what it is asked, and what it answers. site_request.h has the calls. */
#ifndef CURVET_WORKER_SITE_TYPES_H
#define CURVET_WORKER_SITE_TYPES_H

#include "common/describe/description.h"
#include "common/design/selection.h"
#include "common/fit/memory_budget.h"
#include "common/fit/negotiation.h"
#include "common/site/executor.h"
#include "common/site/rules.h"
#include "common/table/shard_index.h"

struct site_response;

/* All borrowed. */
struct site_resources {
    struct shard *shard;
    struct team *team;
    size_t min_rows;       /* as given, or 0 */
    size_t memory;         /* bytes */
    struct dataset *shown; /* gets the bound rows, for a simulation to look at; may be NULL */
    struct row_numbering numbering;
    const char *site;            /* the value of .site; a role puts its name for NULL */
    const char *weight, *offset; /* as the site's options name them; or NULL */
    bool own_rows;               /* whoever asks has the files too, so an error may quote a row */
    const struct roster *roster; /* NULL unless it sends only masked sums */
    bool site_terms;
    const struct log *log;    /* the site's own; the role sets it */
    struct site_rules *rules; /* NULL where the rows are the asker's own */

    bool dynamic; /* the shard is a whole file, of which a server deals it a share for each fit */
    uint64_t reading;            /* with that, a digest of the options that it was loaded with */
    struct memory_budget budget; /* with that too; see site_memory.h */
    struct shard_index *index;   /* if the budget is partial; the shard then has only a summary */
    /* Simulated dynamic workers have one shard, and the first to begin their one fit binds it here
     * for all. Otherwise NULL. */
    struct site_response *common_rows;
};

enum site_request_kind {
    SITE_PROFILE, /* what it tells on joining, with a summary in the finding if it has one */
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
    const char *requester; /* who asks, by the server's word; may be NULL */
};

/* Zero it, and release it whether or not the call succeeds. It borrows from the resources. */
struct site_response {
    struct site_profile profile;
    struct site_finding finding;
    struct dataset dataset;
    bool is_bound;             /* for the caller to set, once it has that */
    struct row_set bound_rows; /* with a formula, the frame's row for each of the dataset's */
    struct description description;

    struct pool pool;
    struct shard *selected; /* the rows of a fit that has a question but no formula */

    /* Only at a site with rules. */
    struct audit_entry record;
    bool covered;                    /* all the rules bind the request */
    bool granted;                    /* the record has been written, as answered */
    const struct row_choice *choice; /* NULL unless the differencing rule is to remember it */
    struct choice_keys keys;
};

#endif
