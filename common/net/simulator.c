#include "common/net/simulator.h"

#include "common/net/queue.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum event_kind {
    EVENT_REACH,  /* a message's first byte reaches the receiver's link */
    EVENT_ARRIVE, /* and its last */
    EVENT_WAKE,
    EVENT_PULSE,
};

/* A message in flight. Spent ones are kept for reuse. */
struct parcel {
    struct parcel *next;
    size_t from, size, capacity;
    uint8_t data[];
};

struct event {
    double time;
    uint64_t order; /* ties go first come, first served */
    enum event_kind kind;
    size_t place;
    struct parcel *parcel;
};

struct node {
    struct port port;
    struct simulator *simulator;
    struct machine *machine;
    double slowness;
    double clock; /* it is busy until then */
    double sending_until, receiving_until;
    double wake; /* the time of the one wake event that counts */
    bool pulsing;
    struct queue inbox, pulse;
    bool *contacts; /* the places that it has written to, which get its pulse */
};

struct simulator {
    struct pool pool;
    struct simulator_costs costs;
    struct weather *weather;
    struct random random;
    struct node *nodes;
    size_t count;
    double now;
    struct event *heap;
    size_t events, capacity;
    uint64_t order;
    struct parcel *spare;
    struct error error; /* once it has a kind, no more events are handled */
};

/* Keeps the first failure. */
static void fail(struct simulator *simulator, const struct error *error)
{
    if (simulator->error.kind == ERROR_NONE)
        simulator->error = *error;
}

static void abort_run(struct port *port, const struct error *error)
{
    fail(((struct node *)port)->simulator, error);
}

static bool precedes(const struct event *a, const struct event *b)
{
    return a->time != b->time ? a->time < b->time : a->order < b->order;
}

static void schedule(struct simulator *simulator, struct event event)
{
    if (simulator->events == simulator->capacity) {
        struct event *larger =
            realloc(simulator->heap, (2 * simulator->capacity + 64) * sizeof *larger);
        if (larger == NULL) {
            fail(simulator, &ERROR_OUT_OF_MEMORY);
            free(event.parcel);
            return;
        }
        simulator->heap = larger;
        simulator->capacity = 2 * simulator->capacity + 64;
    }
    event.order = simulator->order++;
    size_t at = simulator->events++;
    for (; at > 0 && precedes(&event, &simulator->heap[(at - 1) / 2]); at = (at - 1) / 2)
        simulator->heap[at] = simulator->heap[(at - 1) / 2];
    simulator->heap[at] = event;
}

static struct event take_next(struct simulator *simulator)
{
    struct event *heap = simulator->heap;
    const struct event next = heap[0];
    const struct event last = heap[--simulator->events];
    size_t at = 0;
    for (size_t child; (child = 2 * at + 1) < simulator->events; at = child) {
        child += child + 1 < simulator->events && precedes(&heap[child + 1], &heap[child]);
        if (!precedes(&heap[child], &last))
            break;
        heap[at] = heap[child];
    }
    heap[at] = last;
    return next;
}

static double transfer_seconds(const struct simulator *simulator, size_t size)
{
    return simulator->costs.bandwidth > 0 ? (double)size / simulator->costs.bandwidth : 0;
}

static void launch(struct simulator *simulator, struct event event, size_t from, struct bytes bytes)
{
    double delays[2] = {0, 0};
    struct weather *weather = simulator->weather;
    const size_t copies =
        weather != NULL ? weather->fate(weather, from, event.place, event.time, delays) : 1;
    const double departure = event.time;
    for (size_t copy = 0; copy < copies && copy < 2; copy++) {
        struct parcel *parcel = simulator->spare;
        simulator->spare = parcel != NULL ? parcel->next : NULL;
        if (parcel == NULL || parcel->capacity < bytes.size) {
            free(parcel);
            if ((parcel = malloc(sizeof *parcel + bytes.size + 64)) == NULL) {
                fail(simulator, &ERROR_OUT_OF_MEMORY);
                return;
            }
            parcel->capacity = bytes.size + 64;
        }
        parcel->from = from;
        memcpy(parcel->data, bytes.data, parcel->size = bytes.size);
        event.parcel = parcel;
        event.time = departure + simulator->costs.latency + delays[copy];
        schedule(simulator, event);
    }
}

static bool transmit(struct port *port, link_id link, struct bytes bytes)
{
    struct node *node = (struct node *)port;
    struct simulator *simulator = node->simulator;
    if (link >= simulator->count)
        return false;
    if (node->contacts != NULL)
        node->contacts[link] = true;
    const double begins = fmax(node->clock, node->sending_until);
    node->sending_until = begins + transfer_seconds(simulator, bytes.size);
    const enum event_kind kind = simulator->costs.bandwidth > 0 ? EVENT_REACH : EVENT_ARRIVE;
    launch(simulator, (struct event){.time = begins, .kind = kind, .place = link},
           (size_t)(node - simulator->nodes), bytes);
    return true;
}

static void set_pulse(struct port *port, struct bytes bytes)
{
    struct node *node = (struct node *)port;
    struct simulator *simulator = node->simulator;
    queue_clear(&node->pulse);
    if (!queue_push(&node->pulse, 0, bytes))
        fail(simulator, &ERROR_OUT_OF_MEMORY);
    if (!node->pulsing)
        schedule(simulator, (struct event){.time = simulator->now + HEARTBEAT_SECONDS,
                                           .kind = EVENT_PULSE,
                                           .place = (size_t)(node - simulator->nodes)});
    node->pulsing = true;
}

/* A pulse has a connection of its own, so it waits behind no other message. */
static void beat_pulse(struct simulator *simulator, struct event event)
{
    struct node *node = &simulator->nodes[event.place];
    node->pulsing = node->pulse.count > 0 && !node->machine->finished;
    if (!node->pulsing)
        return;
    for (size_t to = 0; to < simulator->count; to++)
        if (node->contacts[to])
            launch(simulator, (struct event){.time = event.time, .kind = EVENT_ARRIVE, .place = to},
                   event.place, queue_front(&node->pulse).bytes);
    event.time += HEARTBEAT_SECONDS;
    schedule(simulator, event);
}

static void spend(struct port *port, size_t rows, double seconds)
{
    struct node *node = (struct node *)port;
    struct simulator *simulator = node->simulator;
    const enum work_law law = simulator->costs.law;
    double mean = (double)rows * simulator->costs.row_seconds * node->slowness;
    if (rows > 0 && law != WORK_CONSTANT) {
        const double draw = random_exponential(&simulator->random);
        mean *= law == WORK_EXPONENTIAL ? draw : (1 + draw) / 2;
    }
    node->clock += mean + seconds;
}

struct simulator *simulator_create(size_t count, const struct simulator_costs *costs, uint64_t seed,
                                   struct weather *weather)
{
    struct pool pool = {0};
    struct simulator *simulator = POOL_NEW(&pool, struct simulator, 1);
    struct node *nodes = POOL_NEW(&pool, struct node, count);
    bool *contacts = weather != NULL ? POOL_NEW(&pool, bool, count *count) : NULL;
    if (simulator == NULL || nodes == NULL || pool.failed) {
        pool_release(&pool);
        return NULL;
    }
    *simulator = (struct simulator){.pool = pool,
                                    .costs = *costs,
                                    .weather = weather,
                                    .random = random_seeded(seed, UINT64_MAX),
                                    .nodes = nodes,
                                    .count = count};
    for (size_t i = 0; i < count; i++)
        nodes[i] = (struct node){
            .port = {transmit, weather != NULL ? set_pulse : NULL, spend, .abort = abort_run},
            .simulator = simulator,
            .slowness = 1 + fmax(costs->speed_spread - 1, 0) * random_uniform(&simulator->random),
            .wake = INFINITY,
            .contacts = contacts != NULL ? contacts + i * count : NULL,
        };
    return simulator;
}

void simulator_destroy(struct simulator **held)
{
    struct simulator *simulator = *held;
    if (simulator == NULL)
        return;
    for (struct node *node = simulator->nodes; node < simulator->nodes + simulator->count; node++) {
        machine_destroy(&node->machine);
        queue_release(&node->inbox);
        queue_release(&node->pulse);
    }
    for (size_t i = 0; i < simulator->events; i++)
        free(simulator->heap[i].parcel);
    for (struct parcel *next; simulator->spare != NULL; simulator->spare = next) {
        next = simulator->spare->next;
        free(simulator->spare);
    }
    free(simulator->heap);
    pool_release(&simulator->pool);
    *held = NULL;
}

static void wake_by(struct simulator *simulator, size_t place, double time)
{
    struct node *node = &simulator->nodes[place];
    time = fmax(time, fmax(node->clock, simulator->now));
    if (time < node->wake) {
        node->wake = time;
        schedule(simulator, (struct event){.time = time, .kind = EVENT_WAKE, .place = place});
    }
}

/* A machine without memory may not have told the others. Where no party can be lost, they would
 * wait for it for ever. */
static void fail_if_out_of_memory(struct simulator *simulator, const struct machine *machine)
{
    if (machine->finished && machine->error.kind == ERROR_MEMORY &&
        !machine_may_lose_parties(machine))
        fail(simulator, &machine->error);
}

void simulator_place(struct simulator *simulator, size_t place, struct machine *machine)
{
    struct node *node = &simulator->nodes[place];
    machine_destroy(&node->machine);
    queue_clear(&node->inbox);
    queue_clear(&node->pulse);
    node->machine = machine;
    node->clock = simulator->now;
    node->wake = INFINITY;
    if (machine == NULL)
        return;
    machine->port = &node->port;
    machine->ops->start(machine, simulator->now);
    fail_if_out_of_memory(simulator, machine);
    wake_by(simulator, place, simulator->now);
}

struct machine *simulator_machine(const struct simulator *simulator, size_t place)
{
    return simulator->nodes[place].machine;
}

static void wake(struct simulator *simulator, size_t place)
{
    struct node *node = &simulator->nodes[place];
    struct machine *machine = node->machine;
    node->wake = INFINITY;
    node->clock = fmax(node->clock, simulator->now);
    if (machine == NULL || machine->finished)
        return;
    while (node->inbox.count > 0) {
        const struct record record = queue_pop(&node->inbox);
        const struct sender sender = {record.tag, "an agent", .may_work = true,
                                      .may_control = true};
        node->clock += simulator->costs.message_seconds;
        machine_deliver(machine, sender, record.bytes, node->clock);
    }
    if (!machine->finished)
        machine->ops->step(machine, node->clock);
    if (!machine->finished)
        wake_by(simulator, place, machine->wake_at);
    fail_if_out_of_memory(simulator, machine);
}

static void arrive(struct simulator *simulator, const struct event *event)
{
    struct node *node = &simulator->nodes[event->place];
    struct parcel *parcel = event->parcel;
    if (node->machine != NULL && !node->machine->finished) {
        if (!queue_push(&node->inbox, parcel->from, (struct bytes){parcel->data, parcel->size}))
            fail(simulator, &ERROR_OUT_OF_MEMORY);
        wake_by(simulator, event->place, simulator->now);
    }
    parcel->next = simulator->spare;
    simulator->spare = parcel;
}

bool simulator_advance(struct simulator *simulator, double until)
{
    if (simulator->error.kind != ERROR_NONE || simulator->events == 0 ||
        simulator->heap[0].time > until) {
        simulator->now = fmax(simulator->now, until);
        return false;
    }
    struct event event = take_next(simulator);
    struct node *node = &simulator->nodes[event.place];
    simulator->now = event.time;
    switch (event.kind) {
    case EVENT_REACH:
        event.kind = EVENT_ARRIVE;
        event.time = node->receiving_until = fmax(event.time, node->receiving_until) +
                                             transfer_seconds(simulator, event.parcel->size);
        schedule(simulator, event);
        break;
    case EVENT_ARRIVE:
        arrive(simulator, &event);
        break;
    case EVENT_WAKE:
        if (event.time == node->wake)
            wake(simulator, event.place);
        break;
    case EVENT_PULSE:
        beat_pulse(simulator, event);
        break;
    }
    return true;
}

const struct error *simulator_error(const struct simulator *simulator)
{
    return &simulator->error;
}

double simulator_now(const struct simulator *simulator)
{
    return simulator->now;
}

void simulator_interrupt(struct simulator *simulator, size_t place)
{
    struct node *node = &simulator->nodes[place];
    node->clock = fmax(node->clock, simulator->now);
    if (node->machine != NULL && !node->machine->finished)
        node->machine->ops->interrupt(node->machine, node->clock);
    wake_by(simulator, place, simulator->now);
}
