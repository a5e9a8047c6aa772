/* Agreeing with the workers on the first job's rows and design, while that job is still in the
 * queue. If the workers change meanwhile, it starts again. Set `members`, and zero the rest. */
#ifndef CURVET_SERVER_PREPARATION_H
#define CURVET_SERVER_PREPARATION_H

#include "server/canvass.h"
#include "server/jobs.h"
#include "server/warnings.h"

struct preparation {
    struct members *members;
    struct canvass canvass;
    uint64_t job;
    struct question question;
    struct warnings warnings; /* for the job's client */
};

/* Call it whenever the job could begin, until it is true. preparation_conclude is then due. */
bool preparation_advance(struct preparation *preparation, const struct job_entry *job);

/* The schema, in `pool`, or else why the job fails. The warnings stay until the next reset. If the
 * workers have a roster, their canvass is moved to `roster`, to go on with. */
bool preparation_conclude(struct preparation *preparation, const struct job_entry *job,
                          struct pool *pool, struct agreed_fit *agreed, struct canvass *roster,
                          struct error *error);

void preparation_reset(struct preparation *preparation);

#endif
