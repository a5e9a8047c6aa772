/* The jobs as `curvet jobs` shows them. It only reads the queue and the results. */
#ifndef CURVET_SERVER_JOB_LIST_H
#define CURVET_SERVER_JOB_LIST_H

#include "server/jobs.h"

/* Those that have ended, oldest first, and then the queue, whose first is running if `running`.
 * The list lies in `pool`, and borrows from the jobs until they change. NULL if memory runs out. */
Curvet__JobList *job_list_build(const struct jobs *jobs, bool running, struct pool *pool);

#endif
