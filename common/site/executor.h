/* A site's half of a fit: it turns tasks into replies. An error means that this site cannot go on
 * with the fit. */
#ifndef CURVET_SITE_EXECUTOR_H
#define CURVET_SITE_EXECUTOR_H

#include "common/method/site.h"
#include "common/site/task.h"

struct executor;

/* Where a shard lies in a file that was split among threads. Folds are drawn for the whole file, so
 * that they do not depend on the number of cores. */
struct row_numbering {
    bool is_part; /* otherwise the shard is a site of its own */
    size_t site, first_row;
};

struct executor_setup {
    const struct fit_options *options; /* copied */
    const struct schema *schema;       /* read only while creating */
    struct dataset data;               /* borrowed */
    struct team *team;                 /* borrowed; may be NULL */
    size_t index;                      /* of the shard, which picks its random numbers */
    size_t min_rows;
    bool masked;   /* as in struct site */
    size_t memory; /* bytes */
    struct row_numbering numbering;
};

bool executor_create(const struct executor_setup *setup, struct executor **executor,
                     struct error *error);
void executor_destroy(struct executor **executor);

/* The shape that a task's arrays must have. */
const struct problem *executor_problem(const struct executor *executor);

/* Does a task. A repeat of the last one gets the same reply, and an older one gets NULL. The reply
 * and its arrays stay unchanged until a newer task comes. */
bool executor_run(struct executor *executor, const struct task *task, const struct reply **reply,
                  struct error *error);

/* A gossip update, in the steps that struct site_ops describes. `near` must outlast them. The
 * caller checks that what it heard has the length of its own offer. */
bool executor_begin(struct executor *executor, const struct task *task,
                    const struct neighbourhood *near, struct error *error);
const double *executor_offer(struct executor *executor, size_t *length);
bool executor_mix(struct executor *executor, const double *const *heard, struct error *error);
const struct reply *executor_end(struct executor *executor);

/* Adds the rows of each of --cv's folds to `rows`, which has an entry for each. */
void executor_count_folds(const struct executor *executor, double *rows);

/* Rows evaluated so far, for updates and for checks: a simulation turns them into time. */
size_t executor_work(const struct executor *executor);

#endif
