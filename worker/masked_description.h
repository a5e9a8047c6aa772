/* A site's part in describing the rows of its whole roster. Its turns are:
 *
 *     letter   its columns' names and types, and its --min-rows
 *     sum      how many sites have rows, and values in each column; the differencing rule's tally
 *     letter   its levels, once its rules allow the request and the audit file has it
 *     3 sums   counts, means and squares, as common/describe/joint.h has them
 *     result   the description, which needs the earlier turns of every site
 *
 * A failure is this site's refusal. Its message may go to the server. */
#ifndef CURVET_WORKER_MASKED_DESCRIPTION_H
#define CURVET_WORKER_MASKED_DESCRIPTION_H

#include "common/describe/joint.h"
#include "proto/star.pb-c.h"
#include "worker/masked_turn.h"
#include "worker/site_request.h"

/* What the site has last said. */
enum description_stage {
    SAID_NAMES,
    SAID_SITES,
    SAID_LEVELS,
    SAID_COUNTS,
    SAID_SUMS,
    SAID_DEVIATIONS,
};

/* Set the first field, and zero the rest. It must not move once it is open. */
struct masked_description {
    const struct site_resources *site; /* borrowed; it has a roster */

    struct site_response answer; /* whose pool holds the rest too */
    struct describe_request request;
    enum description_stage stage;
    struct tally_shape own; /* which does not leave the site */
    struct outline outline;
    struct joint_tally joint;
};

bool masked_description_open(struct masked_description *self, const Curvet__Inquiry *inquiry,
                             struct turn *turn, struct error *error);
bool masked_description_hear(struct masked_description *self, struct heard heard, struct turn *turn,
                             struct error *error);
void masked_description_release(struct masked_description *self);

#endif
