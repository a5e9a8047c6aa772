#include "common/net/simulator.h"

#include "common/net/queue.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    FIRST_HEAP_CAPACITY = 64,
    /* Messages of one kind differ a little in size, and should still fit the same packet. */
    PACKET_HEADROOM_BYTES = 64,
};

enum event_kind {
    EVENT_FIRST_BYTE, /* of a message reaches the receiver; only if bandwidth is limited */
    EVENT_LAST_BYTE,  /* the message has arrived whole */
    EVENT_WAKE,
    EVENT_HEARTBEAT,
};

/* A message in flight. Delivered ones are kept for reuse. */
struct packet {
    struct packet *next;
    size_t from, size, capacity;
    uint8_t data[];
};

struct event {
    double time;
    uint64_t sequence; /* orders events of the same time */
    enum event_kind kind;
    size_t index;
    struct packet *packet;
};

struct node {
    struct port port; /* first, so that a port is its node */
    struct simulator *simulator;
    struct machine *machine;
    double slowness; /* the factor on its time for a row */
    double clock;    /* the machine is busy until this time */
    double sending_until, receiving_until;
    double wake; /* wake events at any other time are stale */
    bool heartbeat_scheduled;
    struct queue inbox, heartbeat;
    bool *has_sent_to; /* by node: those get its heartbeats */
};

struct simulator {
    struct pool pool;
    struct simulator_costs costs;
    struct fault_model *faults;
    struct random random;
    struct node *nodes;
    size_t count;
    double now;
    struct event *heap; /* a binary heap, with the earliest event first */
    size_t events, capacity;
    uint64_t sequence;
    struct packet *free_packets;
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
    return a->time != b->time ? a->time < b->time : a->sequence < b->sequence;
}

static void schedule(struct simulator *simulator, struct event event)
{
    if (simulator->events == simulator->capacity) {
        const size_t capacity = 2 * simulator->capacity + FIRST_HEAP_CAPACITY;
        struct event *larger = realloc(simulator->heap, capacity * sizeof *larger);
        if (larger == NULL) {
            fail(simulator, &ERROR_OUT_OF_MEMORY);
            free(event.packet);
            return;
        }
        simulator->heap = larger;
        simulator->capacity = capacity;
    }
    event.sequence = simulator->sequence++;
    size_t at = simulator->events++;
    for (; at > 0 && precedes(&event, &simulator->heap[(at - 1) / 2]); at = (at - 1) / 2)
        simulator->heap[at] = simulator->heap[(at - 1) / 2];
    simulator->heap[at] = event;
}

static struct event pop_event(struct simulator *simulator)
{
    assert(simulator->events > 0);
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

static void send_packet(struct simulator *simulator, struct event event, size_t from,
                        struct bytes bytes)
{
    double delays[FAULT_MOST_COPIES] = {0};
    struct fault_model *faults = simulator->faults;
    const size_t copies =
        faults != NULL ? faults->decide_delivery(faults, from, event.index, event.time, delays) : 1;
    const double departure = event.time;
    assert(copies <= FAULT_MOST_COPIES);
    for (size_t copy = 0; copy < copies; copy++) {
        struct packet *packet = simulator->free_packets;
        simulator->free_packets = packet != NULL ? packet->next : NULL;
        if (packet == NULL || packet->capacity < bytes.size) {
            free(packet);
            if ((packet = malloc(sizeof *packet + bytes.size + PACKET_HEADROOM_BYTES)) == NULL) {
                fail(simulator, &ERROR_OUT_OF_MEMORY);
                return;
            }
            packet->capacity = bytes.size + PACKET_HEADROOM_BYTES;
        }
        packet->from = from;
        memcpy(packet->data, bytes.data, packet->size = bytes.size);
        event.packet = packet;
        event.time = departure + simulator->costs.latency + delays[copy];
        schedule(simulator, event);
    }
}

static bool send_bytes(struct port *port, link_id link, struct bytes bytes)
{
    struct node *node = (struct node *)port;
    struct simulator *simulator = node->simulator;
    if (link >= simulator->count)
        return false;
    if (node->has_sent_to != NULL)
        node->has_sent_to[link] = true;
    const double begins = fmax(node->clock, node->sending_until);
    node->sending_until = begins + transfer_seconds(simulator, bytes.size);
    const enum event_kind kind =
        simulator->costs.bandwidth > 0 ? EVENT_FIRST_BYTE : EVENT_LAST_BYTE;
    send_packet(simulator, (struct event){.time = begins, .kind = kind, .index = link},
                (size_t)(node - simulator->nodes), bytes);
    return true;
}

static void set_heartbeat(struct port *port, struct bytes bytes)
{
    struct node *node = (struct node *)port;
    struct simulator *simulator = node->simulator;
    queue_clear(&node->heartbeat);
    if (!queue_push(&node->heartbeat, 0, bytes))
        fail(simulator, &ERROR_OUT_OF_MEMORY);
    if (!node->heartbeat_scheduled)
        schedule(simulator, (struct event){.time = simulator->now + HEARTBEAT_SECONDS,
                                           .kind = EVENT_HEARTBEAT,
                                           .index = (size_t)(node - simulator->nodes)});
    node->heartbeat_scheduled = true;
}

/* A heartbeat has a connection of its own, so it waits behind no other message. */
static void send_heartbeat(struct simulator *simulator, struct event event)
{
    struct node *node = &simulator->nodes[event.index];
    node->heartbeat_scheduled = node->heartbeat.count > 0 && !node->machine->finished;
    if (!node->heartbeat_scheduled)
        return;
    for (size_t to = 0; to < simulator->count; to++)
        if (node->has_sent_to[to])
            send_packet(simulator,
                        (struct event){.time = event.time, .kind = EVENT_LAST_BYTE, .index = to},
                        event.index, queue_front(&node->heartbeat).bytes);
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
                                   struct fault_model *faults)
{
    struct pool pool = {0};
    struct simulator *simulator = POOL_NEW(&pool, struct simulator, 1);
    struct node *nodes = POOL_NEW(&pool, struct node, count);
    bool *has_sent_to = faults != NULL ? POOL_NEW(&pool, bool, count *count) : NULL;
    if (simulator == NULL || nodes == NULL || pool.failed) {
        pool_release(&pool);
        return NULL;
    }
    *simulator = (struct simulator){.pool = pool,
                                    .costs = *costs,
                                    .faults = faults,
                                    .random = random_seeded(seed, UINT64_MAX),
                                    .nodes = nodes,
                                    .count = count};
    for (size_t i = 0; i < count; i++)
        nodes[i] = (struct node){
            .port = {send_bytes, faults != NULL ? set_heartbeat : NULL, spend, .abort = abort_run},
            .simulator = simulator,
            .slowness = 1 + fmax(costs->speed_spread - 1, 0) * random_uniform(&simulator->random),
            .wake = INFINITY,
            .has_sent_to = has_sent_to != NULL ? has_sent_to + i * count : NULL,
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
        queue_release(&node->heartbeat);
    }
    for (size_t i = 0; i < simulator->events; i++)
        free(simulator->heap[i].packet);
    for (struct packet *next; simulator->free_packets != NULL; simulator->free_packets = next) {
        next = simulator->free_packets->next;
        free(simulator->free_packets);
    }
    free(simulator->heap);
    pool_release(&simulator->pool);
    *held = NULL;
}

/* Has the node woken at `time`, or when it is next free, unless it is due to wake sooner. */
static void wake_by(struct simulator *simulator, size_t index, double time)
{
    struct node *node = &simulator->nodes[index];
    time = fmax(time, fmax(node->clock, simulator->now));
    if (time < node->wake) {
        node->wake = time;
        schedule(simulator, (struct event){.time = time, .kind = EVENT_WAKE, .index = index});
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

void simulator_place(struct simulator *simulator, size_t index, struct machine *machine)
{
    assert(index < simulator->count);
    struct node *node = &simulator->nodes[index];
    machine_destroy(&node->machine);
    queue_clear(&node->inbox);
    queue_clear(&node->heartbeat);
    node->machine = machine;
    node->clock = simulator->now;
    node->wake = INFINITY;
    if (machine == NULL)
        return;
    machine->port = &node->port;
    machine->ops->start(machine, simulator->now);
    fail_if_out_of_memory(simulator, machine);
    wake_by(simulator, index, simulator->now);
}

struct machine *simulator_machine(const struct simulator *simulator, size_t index)
{
    return simulator->nodes[index].machine;
}

static void wake(struct simulator *simulator, size_t index)
{
    struct node *node = &simulator->nodes[index];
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
        wake_by(simulator, index, machine->wake_at);
    fail_if_out_of_memory(simulator, machine);
}

static void receive_packet(struct simulator *simulator, const struct event *event)
{
    struct node *node = &simulator->nodes[event->index];
    struct packet *packet = event->packet;
    if (node->machine != NULL && !node->machine->finished) {
        if (!queue_push(&node->inbox, packet->from, (struct bytes){packet->data, packet->size}))
            fail(simulator, &ERROR_OUT_OF_MEMORY);
        wake_by(simulator, event->index, simulator->now);
    }
    packet->next = simulator->free_packets;
    simulator->free_packets = packet;
}

bool simulator_advance(struct simulator *simulator, double until)
{
    if (simulator->error.kind != ERROR_NONE || simulator->events == 0 ||
        simulator->heap[0].time > until) {
        simulator->now = fmax(simulator->now, until);
        return false;
    }
    struct event event = pop_event(simulator);
    struct node *node = &simulator->nodes[event.index];
    simulator->now = event.time;
    switch (event.kind) {
    case EVENT_FIRST_BYTE:
        event.kind = EVENT_LAST_BYTE;
        event.time = node->receiving_until = fmax(event.time, node->receiving_until) +
                                             transfer_seconds(simulator, event.packet->size);
        schedule(simulator, event);
        break;
    case EVENT_LAST_BYTE:
        receive_packet(simulator, &event);
        break;
    case EVENT_WAKE:
        if (event.time == node->wake)
            wake(simulator, event.index);
        break;
    case EVENT_HEARTBEAT:
        send_heartbeat(simulator, event);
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

void simulator_interrupt(struct simulator *simulator, size_t index)
{
    struct node *node = &simulator->nodes[index];
    node->clock = fmax(node->clock, simulator->now);
    if (node->machine != NULL && !node->machine->finished)
        node->machine->ops->interrupt(node->machine, node->clock);
    wake_by(simulator, index, simulator->now);
}
