#include "common/net/threads.h"

#include "common/base/system.h"
#include "common/net/queue.h"

#include <math.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <string.h>

struct node {
    struct port port;
    struct machine *machine;
    struct node *nodes;
    size_t count;
    pthread_t thread;
    pthread_mutex_t lock; /* of `inbox` */
    struct queue inbox, batch;
    sem_t bell;
    atomic_bool interrupted, stopped;
};

/* A signal handler has no other way to find it. */
static struct node *_Atomic signalled;

static void on_signal(int number)
{
    (void)number;
    signalled->interrupted = true;
    sem_post(&signalled->bell);
}

static bool post(struct port *port, link_id link, struct bytes bytes)
{
    const struct node *from = (const struct node *)port;
    if (link >= from->count)
        return false;
    struct node *to = &from->nodes[link];
    pthread_mutex_lock(&to->lock);
    const bool was_empty = to->inbox.count == 0;
    const bool queued = queue_push(&to->inbox, (uint64_t)(from - from->nodes), bytes);
    pthread_mutex_unlock(&to->lock);
    if (was_empty)
        sem_post(&to->bell);
    return queued;
}

static void await(struct node *node)
{
    const double until = fmin(node->machine->wake_at, system_now() + 3600);
    const struct timespec time = {(time_t)until, (long)(fmod(until, 1) * 1e9)};
    sem_clockwait(&node->bell, CLOCK_MONOTONIC, &time);
}

static void swap_queues(struct node *node)
{
    const struct queue inbox = node->inbox;
    node->inbox = node->batch;
    node->batch = inbox;
}

static void *serve(void *argument)
{
    struct node *node = argument;
    struct machine *machine = node->machine;
    machine->ops->start(machine, system_now());
    while (!machine->finished && !node->stopped) {
        pthread_mutex_lock(&node->lock);
        swap_queues(node);
        pthread_mutex_unlock(&node->lock);
        while (node->batch.count > 0) {
            const struct record record = queue_pop(&node->batch);
            const struct sender sender = {record.tag, "a thread", .may_work = true};
            machine_deliver(machine, sender, record.bytes, system_now());
        }
        /* Where messages are large and come one at a time, this leaves one buffer in use. */
        pthread_mutex_lock(&node->lock);
        if (node->inbox.count == 0)
            swap_queues(node);
        pthread_mutex_unlock(&node->lock);
        if (!machine->finished && atomic_exchange(&node->interrupted, false))
            machine->ops->interrupt(machine, system_now());
        if (!machine->finished)
            machine->ops->step(machine, system_now());
        if (!machine->finished)
            await(node);
    }
    return NULL;
}

bool threads_run(struct machine *const *machines, size_t count, struct error *error)
{
    struct pool pool = {0};
    struct node *nodes = POOL_NEW(&pool, struct node, count);
    if (nodes == NULL)
        return error_no_memory(error);
    for (size_t i = 0; i < count; i++) {
        nodes[i] = (struct node){
            .port = {.send = post}, .machine = machines[i], .nodes = nodes, .count = count};
        pthread_mutex_init(&nodes[i].lock, NULL);
        sem_init(&nodes[i].bell, 0, 0);
        machines[i]->port = &nodes[i].port;
    }
    struct sigaction before[2];
    const struct sigaction action = {.sa_handler = on_signal, .sa_flags = SA_RESTART};
    signalled = nodes;
    sigaction(SIGINT, &action, &before[0]);
    sigaction(SIGTERM, &action, &before[1]);

    size_t started = 1;
    int fault = 0;
    while (started < count &&
           (fault = pthread_create(&nodes[started].thread, NULL, serve, &nodes[started])) == 0)
        started++;
    if (fault == 0)
        serve(nodes);
    for (size_t i = 1; i < started; i++) {
        nodes[i].stopped = true;
        sem_post(&nodes[i].bell);
    }
    for (size_t i = 1; i < started; i++)
        pthread_join(nodes[i].thread, NULL);

    sigaction(SIGINT, &before[0], NULL);
    sigaction(SIGTERM, &before[1], NULL);
    for (size_t i = 0; i < count; i++) {
        queue_release(&nodes[i].inbox);
        queue_release(&nodes[i].batch);
    }
    pool_release(&pool);
    return fault == 0 || error_runtime(error, "cannot start %zu threads: %s; use fewer --workers",
                                       count, strerror(fault));
}
