#include "worker/peer/checkpoint.h"

#include "common/linalg/vector.h"

#include <math.h>

void checkpoint_init(struct checkpoint *checkpoint)
{
    *checkpoint = (struct checkpoint){.message = CURVET__CHECKPOINT__INIT,
                                      .progress = CURVET__PROGRESS__INIT};
    checkpoint->message.progress = &checkpoint->progress;
}

void checkpoint_release(struct checkpoint *checkpoint)
{
    pool_release(&checkpoint->pool);
}

bool checkpoint_reset(struct checkpoint *checkpoint, size_t size, struct error *error)
{
    struct pool pool = {0};
    double *theta = POOL_NEW(&pool, double, size);
    if (theta == NULL)
        return error_no_memory(error);
    pool_release(&checkpoint->pool);
    checkpoint->pool = pool;
    checkpoint->size = size;
    checkpoint->message.theta = theta;
    checkpoint->message.n_theta = 0;
    return true;
}

bool checkpoint_suits(const struct checkpoint *checkpoint, const Curvet__Checkpoint *message)
{
    return message != NULL && message->progress != NULL && message->n_theta == checkpoint->size;
}

void checkpoint_take(struct checkpoint *checkpoint, const Curvet__Checkpoint *message)
{
    Curvet__Checkpoint *own = &checkpoint->message;
    if (!checkpoint_suits(checkpoint, message))
        return;
    vector_copy(message->n_theta, message->theta, own->theta);
    own->n_theta = message->n_theta;
    own->objective = message->objective;
    own->grad_norm = message->grad_norm;
    own->checked = message->checked;
    own->l2 = message->l2;
    own->rows = message->rows;
    checkpoint->progress = peer_progress_copy(message->progress);
}

void checkpoint_take_model(struct checkpoint *checkpoint, const struct model *model,
                           const Curvet__Progress *progress)
{
    Curvet__Checkpoint message = CURVET__CHECKPOINT__INIT;
    message.theta = (double *)model->theta;
    message.n_theta = (model->schema->features + model->intercept) * model->outputs;
    /* A message may hold only finite numbers. */
    message.checked = !isnan(model->run.objective);
    message.objective = message.checked ? model->run.objective : 0;
    message.grad_norm = message.checked ? model->run.grad_norm : 0;
    message.l2 = model->l2;
    message.rows = model->run.rows;
    message.progress = (Curvet__Progress *)progress;
    checkpoint_take(checkpoint, &message);
}
