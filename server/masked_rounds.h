/* Carries a fit's tasks to the workers of a roster. To the coordinator they are one shard: each
 * task goes to them all, and only the total of their shares comes back. A round that has begun is
 * always finished, since masks cancel only among sites that have had the same requests. After any
 * loss, the sites agree on new keys, and the fit goes on from its best point.
 *
 * Set `canvass` and `coordinator`, and zero the rest. */
#ifndef CURVET_SERVER_MASKED_ROUNDS_H
#define CURVET_SERVER_MASKED_ROUNDS_H

#include "common/mask/agreement_share.h"
#include "common/net/wire_task.h"
#include "server/canvass.h"

struct coordinator;

struct masked_rounds {
    struct canvass canvass; /* in which the sites agreed on the fit */
    struct coordinator *coordinator;
    struct pool pool;
    struct agreement_total agreement; /* as they first gave it */

    bool begun;
    uint64_t sequence; /* of the task that is out; 0 if none is */
    struct share_shape shape;
    struct window window; /* for the next long answer */
    size_t noisy_totals;  /* in a row */
};

/* Takes the total of a round that has ended, and begins the next. `*rounds` rises by those taken.
 * A failure is a fault that the fit cannot get past. */
bool masked_rounds_advance(struct masked_rounds *masked, double now, size_t *rounds,
                           struct error *error);

void masked_rounds_release(struct masked_rounds *masked);

#endif
