/* A shard's half of a fit: it turns tasks into replies. */
#ifndef CURVET_SITE_EXECUTOR_H
#define CURVET_SITE_EXECUTOR_H

#include "common/design/schema.h"
#include "common/fit/site.h"

struct executor;

struct executor_setup {
    const struct fit_options *options; /* copied */
    const struct schema *schema;       /* read only while creating */
    struct dataset data;               /* borrowed */
    struct team *team;                 /* borrowed; may be NULL */
    size_t index;                      /* of the shard, which picks its random numbers */
    size_t min_rows;
    size_t memory; /* bytes */
};

bool executor_create(const struct executor_setup *setup, struct executor **executor,
                     struct error *error);
void executor_destroy(struct executor **executor);

/* Checks the task and does it. The reply lasts until the next task. A repeat of the last task gets
 * the same reply, and an older one gets NULL. An error means that this shard cannot go on. */
bool executor_run(struct executor *executor, const Curvet__Task *task, const Curvet__Reply **reply,
                  struct error *error);

/* A gossip UPDATE task, in the steps that struct site_ops describes. `near` must outlast the task.
 * The caller checks that what it heard has the length of its own offer. */
bool executor_begin(struct executor *executor, const Curvet__Task *task,
                    const struct neighbourhood *near, struct error *error);
const double *executor_offer(struct executor *executor, size_t *length);
bool executor_mix(struct executor *executor, const double *const *heard, struct error *error);
const Curvet__Reply *executor_end(struct executor *executor);

/* Rows evaluated so far, for updates and for checks: a simulation turns them into time. */
size_t executor_work(const struct executor *executor);

#endif
