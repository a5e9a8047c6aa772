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
    double message_seconds; /* to take one in */
    double latency;         /* one way */
    double bandwidth;       /* bytes a second, into each machine and out of it; 0 for no limit */
};

/* Faults to inject. Embed it as the first member of the struct that decides them. */
struct weather {
    /* How many copies of a message arrive, up to 2, with an extra delay for each. */
    size_t (*fate)(struct weather *weather, size_t from, size_t to, double now, double delays[2]);
};

struct simulator;

/* With no machines yet. `weather` may be NULL: parties are then never lost. NULL on failure. */
struct simulator *simulator_create(size_t count, const struct simulator_costs *costs, uint64_t seed,
                                   struct weather *weather);
/* Destroys the machines that it holds too. */
void simulator_destroy(struct simulator **held);

/* Takes over the machine and starts it now. Any that was in its place is destroyed, as by a crash;
 * NULL leaves the place empty. */
void simulator_place(struct simulator *simulator, size_t place, struct machine *machine);
struct machine *simulator_machine(const struct simulator *simulator, size_t place);

/* Handles the next event if it comes by `until`; otherwise moves the time there and returns false.
 * Also false, from then on, once simulator_error has a kind. */
bool simulator_advance(struct simulator *simulator, double until);
/* Why the simulation cannot go on, as when memory has run out. Of kind ERROR_NONE until then. */
const struct error *simulator_error(const struct simulator *simulator);
double simulator_now(const struct simulator *simulator);

void simulator_interrupt(struct simulator *simulator, size_t place);

#endif
