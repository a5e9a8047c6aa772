/* The best point that a peer knows. A new generation starts from it, and a fit that is cut short
 * writes it as its model. */
#ifndef CURVET_WORKER_PEER_CHECKPOINT_H
#define CURVET_WORKER_PEER_CHECKPOINT_H

#include "worker/peer/progress.h"

/* It points into itself, so it must not be moved. */
struct checkpoint {
    struct pool pool;
    size_t size;                /* the number of coefficients */
    Curvet__Checkpoint message; /* until a point is known, n_theta is 0 and theta holds zeros */
    Curvet__Progress progress;  /* the message's */
};

void checkpoint_init(struct checkpoint *checkpoint);
void checkpoint_release(struct checkpoint *checkpoint);

/* Forgets the point and makes room for `size` coefficients. If memory runs out, nothing changes. */
bool checkpoint_reset(struct checkpoint *checkpoint, size_t size, struct error *error);

static inline bool checkpoint_is_known(const struct checkpoint *checkpoint)
{
    return checkpoint->message.n_theta > 0;
}

/* Whether a message, which may be NULL, is complete and of this checkpoint's size. */
bool checkpoint_suits(const struct checkpoint *checkpoint, const Curvet__Checkpoint *message);

/* Each copies a point. A message that does not suit is ignored. */
void checkpoint_take(struct checkpoint *checkpoint, const Curvet__Checkpoint *message);
void checkpoint_take_model(struct checkpoint *checkpoint, const struct model *model,
                           const Curvet__Progress *progress);

#endif
