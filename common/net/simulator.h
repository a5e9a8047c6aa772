/* Runs machines in virtual time on one thread, repeatably. Machine i is link i to all. A machine
 * does one thing at a time: what arrives while it works waits, and is then taken as one batch. */
#ifndef CURVET_NET_SIMULATOR_H
#define CURVET_NET_SIMULATOR_H

#include "common/base/random.h"
#include "common/net/machine.h"

enum work_law {
    WORK_CONSTANT,
    WORK_EXPONENTIAL,
    WORK_SHIFTED_EXPONENTIAL, /* half fixed, half exponential */
};

struct simulator_costs {
    enum work_law law;
    double row_seconds;     /* the mean time for a row, at the fastest agent */
    double speed_spread;    /* each agent is slower than that by a factor drawn from 1 to this */
    double message_seconds; /* the time to receive a message */
    double latency;         /* one way */
    double bandwidth;       /* bytes a second, into each machine and out of it; 0 for no limit */
};

enum {
    FAULT_MOST_COPIES = 2
};

/* Faults to inject. Embed it as the first member of the struct that decides them. */
struct fault_model {
    /* Returns how many copies of a message arrive, and sets an extra delay for each. */
    size_t (*decide_delivery)(struct fault_model *faults, size_t from, size_t to, double now,
                              double delays[FAULT_MOST_COPIES]);
};

struct simulator;

/* It has no machines yet. `faults` is borrowed; if it is NULL, no message or party is ever lost.
 * Returns NULL if memory runs out. */
struct simulator *simulator_create(size_t count, const struct simulator_costs *costs, uint64_t seed,
                                   struct fault_model *faults);
/* Destroys the machines that it holds too. */
void simulator_destroy(struct simulator **held);

/* Takes over the machine and starts it now. Any machine already at that index is destroyed, as by
 * a crash. NULL leaves the index empty. */
void simulator_place(struct simulator *simulator, size_t index, struct machine *machine);
struct machine *simulator_machine(const struct simulator *simulator, size_t index);

/* Handles the next event if it comes by `until`; otherwise moves the time there and returns false.
 * Also false, from then on, once simulator_error has a kind. */
bool simulator_advance(struct simulator *simulator, double until);
/* Why the simulation cannot go on, as when memory has run out. Of kind ERROR_NONE until then. */
const struct error *simulator_error(const struct simulator *simulator);
double simulator_now(const struct simulator *simulator);

/* Interrupts that machine now. */
void simulator_interrupt(struct simulator *simulator, size_t index);

#endif
