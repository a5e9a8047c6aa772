/* A fork-join thread pool. Each thread has a number, its lane. The caller's thread is lane 0, and a
 * NULL team is that thread alone. Only one thread may call a team at a time. */
#ifndef CURVET_BASE_TEAM_H
#define CURVET_BASE_TEAM_H

#include <stddef.h>

struct team;

/* Embed a job as the first member of the struct that holds its arguments. */
struct job {
    void (*run)(struct job *job, size_t lane, size_t lanes);
};

/* A team of `size` lanes. If threads or memory run short it is smaller, or NULL. */
struct team *team_create(size_t size);
void team_destroy(struct team **team);
size_t team_size(const struct team *team);

/* Runs the job on `lanes` lanes, between 1 and the team's size, and waits for all. */
void team_run(struct team *team, struct job *job, size_t lanes);

/* Splits `count` items into `parts` near-equal ranges, and returns where range `part` starts. */
static inline size_t team_boundary(size_t count, size_t part, size_t parts)
{
    return count / parts * part + count % parts * part / parts;
}

#endif
