/* The coordinator's side of agreeing on a fit's rows, levels and design. A server and the peer that
 * completes a roll call take the same steps, and worker/site_request.h is the other side:
 *
 *     1  each site      its profile, on joining
 *     2  coordinator    negotiation_open       the question, checked against the profiles
 *     3  some sites     their findings; negotiation_asks tells which
 *     4  coordinator    negotiation_close      the schema, to which each site then binds its rows
 *
 * It keeps no state. Profiles and findings may come from the network, and are checked here. Results
 * lie in `pool`. A failure is an ERROR_INPUT or ERROR_MEMORY. */
#ifndef CURVET_FIT_NEGOTIATION_H
#define CURVET_FIT_NEGOTIATION_H

#include "common/mask/roster.h"
#include "common/method/fit_options.h"

/* What a worker or peer tells of itself before any fit. A view, like the next two. */
struct site_profile {
    const char *site; /* its value of .site, which the parts of one site share */
    size_t rows;
    uint64_t fingerprint;
    uint32_t part, parts;              /* as in a summary */
    const struct catalogue *catalogue; /* NULL for LIBSVM or an empty file */
    const char *weight, *offset;       /* the columns that its own options name; or "" */
    struct seating seating;            /* with a roster, `rows` is 0 however many there are */
};

static inline bool profile_may_have_rows(const struct site_profile *profile)
{
    return profile->rows > 0 || profile->seating.sites > 0;
}

/* What a site finds in the rows that a fit would use. One of the two is set. */
struct site_finding {
    const struct site_report *report; /* with a formula */
    const struct summary *summary;    /* without */
    struct cautions cautions;
};

/* A worker or a peer. Release 0.1.0 gives no profile, and a site without roles no summary. */
struct party {
    const char *name;
    const struct site_profile *profile;
    const struct summary *summary;
    struct site_finding finding; /* once it has been asked */
};

struct negotiation {
    const struct fit_options *options;
    const struct party *parties;
    size_t count;
    const struct log *log; /* for warnings */
};

/* Whether the options choose rows or columns, so that the sites must be asked about this fit. */
bool negotiation_has_question(const struct fit_options *options);

bool negotiation_check_profile(const struct site_profile *profile, struct error *error);

/* Fails, naming the party, unless each can take a question about its columns. `purpose` is what
 * needs that, such as "--formula". */
bool negotiation_check_parties(const struct party *parties, size_t count, const char *purpose,
                               struct error *error);

/* Checks a lone --where, which may be absent, against parties that have passed that check. */
bool negotiation_check_filter(const struct party *parties, size_t count, const char *where,
                              struct error *error);

bool negotiation_open(const struct negotiation *negotiation, struct pool *pool,
                      struct question *question, struct error *error);

bool negotiation_asks(const struct fit_options *options, const struct party *party);

struct agreed_fit {
    const struct schema *schema;
    size_t rows;
};

/* `question` is the one from negotiation_open. */
bool negotiation_close(const struct negotiation *negotiation, const struct question *question,
                       struct pool *pool, struct agreed_fit *agreed, struct error *error);

#endif
