#include "common/base/team.h"

#include "common/base/system.h"
#include "common/base/thread.h"

#include <assert.h>
#include <semaphore.h>
#include <stdbool.h>
#include <stdlib.h>

/* Waking a thread can take a tenth of a short job, so a waiter first polls for about as long as the
 * serial work between two jobs. Where that is in vain, as when the cores are shared or the jobs are
 * far apart, it does so ever more seldom. */
#define POLL_SECONDS 200e-6
enum {
    LONGEST_REST = 63 /* waits */
};

/* Only one thread waits for it. */
struct wakeup {
    sem_t semaphore;
    unsigned rest, next_rest; /* waits without polling: now, and after the next poll in vain */
};

struct helper {
    struct team *team;
    pthread_t thread;
    struct wakeup begin;
};

struct team {
    size_t size;
    struct job *job; /* NULL tells a woken helper to leave */
    size_t lanes;
    struct wakeup done;
    struct helper helpers[]; /* by lane; the first is unused */
};

static bool poll_wakeup(struct wakeup *wakeup)
{
    for (const double end = system_now() + POLL_SECONDS; system_now() < end;)
        if (sem_trywait(&wakeup->semaphore) == 0)
            return true;
    return false;
}

static void await_wakeup(struct wakeup *wakeup)
{
    if (wakeup->rest > 0) {
        wakeup->rest--;
    } else if (poll_wakeup(wakeup)) {
        wakeup->next_rest /= 2;
        return;
    } else {
        wakeup->rest = wakeup->next_rest;
        wakeup->next_rest = wakeup->rest < LONGEST_REST ? 4 * wakeup->rest + 3 : wakeup->rest;
    }
    while (sem_wait(&wakeup->semaphore) != 0)
        continue; /* interrupted by a signal handler */
}

static void *run_helper(void *argument)
{
    struct helper *helper = argument;
    struct team *team = helper->team;
    for (await_wakeup(&helper->begin); team->job != NULL; await_wakeup(&helper->begin)) {
        team->job->run(team->job, (size_t)(helper - team->helpers), team->lanes);
        sem_post(&team->done.semaphore);
    }
    return NULL;
}

struct team *team_create(size_t size)
{
    struct team *team = size > 1 ? calloc(1, sizeof *team + size * sizeof(struct helper)) : NULL;
    if (team == NULL)
        return NULL;
    sem_init(&team->done.semaphore, 0, 0);
    for (team->size = 1; team->size < size; team->size++) {
        struct helper *helper = &team->helpers[team->size];
        helper->team = team;
        sem_init(&helper->begin.semaphore, 0, 0);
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
        sem_post(&(*team)->helpers[lane].begin.semaphore);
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
        sem_post(&team->helpers[lane].begin.semaphore);
    job->run(job, 0, lanes);
    for (size_t lane = 1; lane < lanes; lane++)
        await_wakeup(&team->done);
}
