#include "common/net/threads.h"

#include "common/base/system.h"
#include "common/base/thread.h"
#include "common/net/mailbox.h"

#include <assert.h>
#include <math.h>
#include <string.h>

struct node {
    struct port port; /* first, so that a port is its node */
    struct run *run;
    struct machine *machine;
    struct cancellation *cancellation; /* NULL for all but the first node */
    pthread_t thread;
    struct mailbox mailbox;
    sem_t *wakeup; /* the cancellation's, or else `own_wakeup` */
    sem_t own_wakeup;
};

struct run {
    struct node *nodes;
    size_t count;
    atomic_bool stopping;
    struct error error; /* written by the thread that sets `stopping`; read after the joins */
};

/* Stops every node. Only the first call counts. */
static void stop(struct run *run, const struct error *error)
{
    if (atomic_exchange(&run->stopping, true))
        return;
    run->error = *error;
    for (size_t i = 0; i < run->count; i++)
        sem_post(run->nodes[i].wakeup);
}

static void abort_run(struct port *port, const struct error *error)
{
    stop(((struct node *)port)->run, error);
}

/* An entry in the mailbox of `link`. NULL if there is no such link, or memory runs out. */
static struct mailbox_entry *reserve(struct node *from, link_id link, size_t size)
{
    struct run *run = from->run;
    if (link >= run->count)
        return NULL;
    struct mailbox_entry *entry = mailbox_reserve(&run->nodes[link].mailbox, size);
    if (entry == NULL)
        stop(run, &ERROR_OUT_OF_MEMORY);
    else
        entry->from = (link_id)(from - run->nodes);
    return entry;
}

static void post(struct node *to, struct mailbox_entry *entry)
{
    if (mailbox_post(&to->mailbox, entry))
        sem_post(to->wakeup);
}

static bool send_bytes(struct port *port, link_id link, struct bytes bytes)
{
    struct node *from = (struct node *)port;
    struct mailbox_entry *entry = reserve(from, link, bytes.size);
    if (entry == NULL)
        return false;
    if (bytes.size > 0)
        memcpy(entry->buffer, bytes.data, bytes.size);
    entry->packed_size = bytes.size;
    post(&from->run->nodes[link], entry);
    return true;
}

static bool send_envelope(struct port *port, link_id link, const Curvet__Envelope *envelope,
                          size_t packed_size, const struct loan *loan)
{
    struct node *from = (struct node *)port;
    struct mailbox_entry *entry = reserve(from, link, message_copy_size(&envelope->base, loan));
    if (entry == NULL)
        return false;
    entry->envelope = (const Curvet__Envelope *)message_copy(&envelope->base, loan, entry->buffer);
    entry->packed_size = packed_size;
    entry->owner = shared_vector_retain(loan->owner);
    post(&from->run->nodes[link], entry);
    return true;
}

static void deliver_messages(struct node *node)
{
    for (struct mailbox_entry *entry = mailbox_take_all(&node->mailbox); entry != NULL;
         entry = mailbox_recycle(&node->mailbox, entry)) {
        const struct sender sender = {entry->from, "a thread", .may_work = true,
                                      .bytes = entry->packed_size};
        if (entry->envelope != NULL)
            machine_deliver_envelope(node->machine, &sender, entry->envelope, system_now());
        else
            machine_deliver(node->machine, sender,
                            (struct bytes){entry->buffer, entry->packed_size}, system_now());
    }
}

/* May return early, as when a signal handler runs. */
static void await_wakeup(struct node *node)
{
    const double until = fmin(node->machine->wake_at, system_now() + LONGEST_WAIT_SECONDS);
    const struct timespec time = {(time_t)until, (long)(fmod(until, 1) * 1e9)};
    sem_clockwait(node->wakeup, CLOCK_MONOTONIC, &time);
}

static bool is_running(const struct node *node)
{
    return !node->machine->finished && !node->run->stopping;
}

static void *run_node(void *argument)
{
    struct node *node = argument;
    struct machine *machine = node->machine;
    machine->ops->start(machine, system_now());
    while (is_running(node)) {
        deliver_messages(node);
        while (is_running(node) && cancellation_take(node->cancellation))
            machine->ops->interrupt(machine, system_now());
        if (is_running(node))
            machine->ops->step(machine, system_now());
        if (is_running(node))
            await_wakeup(node);
    }
    /* A machine without memory may not have told the others, who would wait for it for ever. */
    if (machine->finished && machine->error.kind == ERROR_MEMORY)
        stop(node->run, &machine->error);
    return NULL;
}

static void init_node(struct node *node, struct run *run, struct machine *machine,
                      struct cancellation *cancellation)
{
    *node = (struct node){
        .port = {.send = send_bytes, .send_envelope = send_envelope, .abort = abort_run},
        .run = run,
        .machine = machine,
        .cancellation = cancellation,
        .wakeup = cancellation != NULL ? &cancellation->wakeup : &node->own_wakeup,
    };
    mailbox_init(&node->mailbox);
    sem_init(&node->own_wakeup, 0, 0);
    machine->port = &node->port;
}

/* Returns how many nodes have a thread, counting the first, which has the caller's. */
static size_t start_threads(struct run *run)
{
    for (size_t i = 1; i < run->count; i++) {
        const int number = thread_start(&run->nodes[i].thread, run_node, &run->nodes[i]);
        if (number != 0) {
            struct error error;
            error_format(&error, ERROR_SYSTEM, "cannot start %zu threads: %s; use fewer --workers",
                         run->count, strerror(number));
            stop(run, &error);
            return i;
        }
    }
    return run->count;
}

bool threads_run(struct machine *const *machines, size_t count, struct cancellation *cancellation,
                 struct error *error)
{
    assert(count > 0);
    struct pool pool = {0};
    struct run run = {.nodes = POOL_NEW(&pool, struct node, count), .count = count};
    if (run.nodes == NULL)
        return error_no_memory(error);
    for (size_t i = 0; i < count; i++)
        init_node(&run.nodes[i], &run, machines[i], i == 0 ? cancellation : NULL);

    const size_t started = start_threads(&run);
    if (started == count)
        run_node(&run.nodes[0]);
    stop(&run, &(struct error){.kind = ERROR_NONE});
    for (size_t i = 1; i < started; i++)
        pthread_join(run.nodes[i].thread, NULL);

    for (size_t i = 0; i < count; i++) {
        mailbox_release(&run.nodes[i].mailbox);
        sem_destroy(&run.nodes[i].own_wakeup);
        machines[i]->port = NULL;
    }
    pool_release(&pool);
    if (machines[0]->finished)
        return true;
    assert(error_is_failure(run.error.kind));
    *error = run.error;
    return false;
}
