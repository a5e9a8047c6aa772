#include "common/base/team.h"

#include "common/base/thread.h"

#include <assert.h>
#include <semaphore.h>
#include <stdlib.h>

struct helper {
    struct team *team;
    pthread_t thread;
    sem_t begin;
};

struct team {
    size_t size;
    struct job *job; /* NULL tells a woken helper to leave */
    size_t lanes;
    sem_t done;
    struct helper helpers[]; /* by lane; the first is unused */
};

static void await_semaphore(sem_t *semaphore)
{
    while (sem_wait(semaphore) != 0)
        continue; /* interrupted by a signal handler */
}

static void *run_helper(void *argument)
{
    struct helper *helper = argument;
    struct team *team = helper->team;
    for (await_semaphore(&helper->begin); team->job != NULL; await_semaphore(&helper->begin)) {
        team->job->run(team->job, (size_t)(helper - team->helpers), team->lanes);
        sem_post(&team->done);
    }
    return NULL;
}

struct team *team_create(size_t size)
{
    struct team *team = size > 1 ? calloc(1, sizeof *team + size * sizeof(struct helper)) : NULL;
    if (team == NULL)
        return NULL;
    sem_init(&team->done, 0, 0);
    for (team->size = 1; team->size < size; team->size++) {
        struct helper *helper = &team->helpers[team->size];
        helper->team = team;
        sem_init(&helper->begin, 0, 0);
        if (thread_start(&helper->thread, run_helper, helper) != 0)
            break;
    }
    return team;
}

void team_destroy(struct team **team)
{
    if (*team == NULL)
        return;
    (*team)->job = NULL;
    for (size_t lane = 1; lane < (*team)->size; lane++) {
        sem_post(&(*team)->helpers[lane].begin);
        pthread_join((*team)->helpers[lane].thread, NULL);
    }
    free(*team);
    *team = NULL;
}

size_t team_size(const struct team *team)
{
    return team != NULL ? team->size : 1;
}

void team_run(struct team *team, struct job *job, size_t lanes)
{
    assert(lanes >= 1 && lanes <= team_size(team));
    if (lanes > 1) {
        team->job = job;
        team->lanes = lanes;
    }
    for (size_t lane = 1; lane < lanes; lane++)
        sem_post(&team->helpers[lane].begin);
    job->run(job, 0, lanes);
    for (size_t lane = 1; lane < lanes; lane++)
        await_semaphore(&team->done);
}
