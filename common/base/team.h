/* Threads that share one job at a time. The caller's thread is lane 0, and a NULL team is that
 * lane alone. One caller at a time. */
#ifndef CURVET_BASE_TEAM_H
#define CURVET_BASE_TEAM_H

#include <stddef.h>

struct team;

/* Embed a job as the first member of the struct that holds its arguments. */
struct job {
    void (*run)(struct job *job, size_t lane, size_t lanes);
};

/* A team of at most `size` lanes: fewer, or NULL, if threads are not to be had. */
struct team *team_create(size_t size);
void team_destroy(struct team **team);
size_t team_size(const struct team *team);

/* Runs the job on `lanes` lanes, between 1 and the team's size, and waits for all. */
void team_run(struct team *team, struct job *job, size_t lanes);

/* Where part `part` of `parts` near-equal consecutive parts of `count` items begins. */
static inline size_t team_boundary(size_t count, size_t part, size_t parts)
{
    return count / parts * part + count % parts * part / parts;
}

#endif
