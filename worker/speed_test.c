#include "worker/speed_test.h"

#include "common/linalg/vector.h"

#include <math.h>

#define TEST_SECONDS 0.2   /* two of the periods in which Linux enforces a container's CPU limit */
#define LEAST_SECONDS 1e-9 /* in a simulation, rows may take no time */

enum {
    VECTOR_LENGTH = 1024,       /* small enough for any thread's stack */
    PRODUCTS_IN_A_SLICE = 4096, /* about half a millisecond, which outweighs waking the threads */
    SIMULATED_SLICE_ROWS = 512, /* at the usual costs, about as long */
    MOST_SLICES = 8192,
};

static void multiply(struct job *job, size_t lane, size_t lanes)
{
    double values[VECTOR_LENGTH];
    (void)job, (void)lane, (void)lanes;
    for (size_t i = 0; i < VECTOR_LENGTH; i++)
        values[i] = 1;
    for (size_t k = 0; k < PRODUCTS_IN_A_SLICE; k++)
        values[0] = fmin(vector_dot(VECTOR_LENGTH, values, values), 1);
}

void speed_test_begin(struct speed_test *test, uint64_t id, double now)
{
    *test = (struct speed_test){id, .running = true, .began = now};
}

bool speed_test_advance(struct speed_test *test, struct team *team, struct machine *machine,
                        double now)
{
    const size_t lanes = team_size(team);
    const double seconds = now - test->began;
    if (test->slices > 0 && (seconds >= TEST_SECONDS || test->slices == MOST_SLICES)) {
        test->running = false;
        test->speed = (double)(test->slices * lanes) * VECTOR_LENGTH * PRODUCTS_IN_A_SLICE /
                      fmax(seconds, LEAST_SECONDS);
        return true;
    }
    if (machine->port->spend != NULL)
        machine_charge_time(machine, SIMULATED_SLICE_ROWS, 0);
    else
        team_run(team, &(struct job){multiply}, lanes);
    test->slices++;
    return false;
}
