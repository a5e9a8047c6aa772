#include "tests/support/fault_plan.h"

#include <math.h>

static double uniform(const struct fault_plan *plan, double high)
{
    return high * random_uniform(plan->random);
}

static size_t decide_delivery(struct fault_model *model, size_t from, size_t to, double now,
                              double delays[FAULT_MOST_COPIES])
{
    struct fault_plan *plan = (struct fault_plan *)model;
    bool cut = false;
    for (const struct fault *split = plan->partitions;
         split < plan->partitions + plan->partition_count; split++)
        cut |= now >= split->from && now < split->until &&
               (split->side >> from & 1) != (split->side >> to & 1);
    if (now >= plan->ends_at && !cut)
        return 1;
    for (size_t i = 0; i < FAULT_MOST_COPIES; i++)
        delays[i] = uniform(plan, 1) < plan->delay ? 2 * random_exponential(plan->random) : 0;
    const size_t copies = cut || uniform(plan, 1) < plan->drop ? 0
                          : uniform(plan, 1) < plan->repeat    ? 2
                                                               : 1;
    plan->disturbed += copies != 1 || delays[0] > 0;
    return copies;
}

struct fault_plan fault_plan_empty(struct random *random)
{
    return (struct fault_plan){{decide_delivery}, .random = random};
}

void fault_plan_draw(struct fault_plan *plan, size_t nodes, double span)
{
    plan->ends_at = uniform(plan, fmin(2 * span + 10, 60));
    plan->drop = uniform(plan, 0.25);
    plan->repeat = uniform(plan, 0.2);
    plan->delay = uniform(plan, 0.2);
    plan->crash_count = random_below(plan->random, MOST_FAULTS + 1);
    plan->partition_count = random_below(plan->random, 3);
    for (size_t i = 0; i < 2 * (size_t)MOST_FAULTS; i++) {
        struct fault *fault =
            i < MOST_FAULTS ? &plan->crashes[i] : &plan->partitions[i - MOST_FAULTS];
        fault->from = uniform(plan, span + plan->ends_at);
        fault->until = fault->from + uniform(plan, i % 2 == 0 ? 15 : 1);
        fault->node = random_below(plan->random, nodes);
        fault->side = (unsigned)random_bits(plan->random);
    }
}

bool fault_plan_advance(struct fault_plan *plan, struct simulator *simulator, size_t *node)
{
    const double now = simulator_now(simulator);
    for (struct fault *crash = plan->crashes; crash < plan->crashes + plan->crash_count; crash++) {
        const struct machine *machine = simulator_machine(simulator, crash->node);
        if (crash->stage == CRASH_PENDING && now >= crash->from) {
            crash->stage = machine != NULL && !machine->finished ? CRASH_DOWN : CRASH_OVER;
            if (crash->stage == CRASH_OVER)
                continue;
            log_info(machine->log, "crash", "CRASH at %.3f", now);
            simulator_place(simulator, crash->node, NULL);
            plan->crashed++;
        } else if (crash->stage == CRASH_DOWN && now >= crash->until) {
            crash->stage = CRASH_OVER;
            *node = crash->node;
            return true;
        }
    }
    return false;
}
