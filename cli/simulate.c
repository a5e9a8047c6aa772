#include "cli/command.h"
#include "cli/observer.h"
#include "common/base/limits.h"
#include "common/net/simulator.h"

#include <math.h>
#include <string.h>

struct simulation {
    struct local local; /* first, for its host */
    struct simulator_costs costs;
    enum {
        SHARDS_EQUAL,
        SHARDS_DYNAMIC
    } shards;
    const char *reference_path;
    struct observer observer;
    struct pool *pool;
    struct model result; /* once the fit has one */
};

static const char *work_law_name(size_t index)
{
    return (const char *[]){"constant", "exponential", "shifted-exponential", NULL}[index];
}

static const char *shards_name(size_t index)
{
    return (const char *[]){"equal", "dynamic", NULL}[index];
}

#define FIELD(name) offsetof(struct simulation, name)

static const struct option_spec specs[] = {
    {"work", OPTION_CHOICE, FIELD(costs.law), "LAW",
     "how a task's time is drawn; the shifted law is half fixed", "constant",
     .choice = work_law_name},
    {"row-seconds", OPTION_NUMBER, FIELD(costs.row_seconds), "S",
     "the mean time for a row, at the fastest agent", .fallback = "1e-6"},
    {"speed-spread", OPTION_NUMBER, FIELD(costs.speed_spread), "R",
     "each agent is slower by a factor drawn from 1 to R", "1", .least = 1},
    {"shard", OPTION_CHOICE, FIELD(shards), "HOW",
     "split one file equally, or by the workers' measured speed", "equal", .choice = shards_name},
    {"message-seconds", OPTION_NUMBER, FIELD(costs.message_seconds), "S",
     "the time to take a message in", .fallback = "0"},
    {"latency", OPTION_NUMBER, FIELD(costs.latency), "S", "a link's delay, one way",
     .fallback = "0"},
    {"bandwidth", OPTION_NUMBER, FIELD(costs.bandwidth), "BYTES",
     "bytes a second into each agent, and out of it", .otherwise = "no limit", .above = true},
    {"reference", OPTION_TEXT, FIELD(reference_path), "MODEL",
     .help = "add the squared distance from this model to the trace"},
    {0},
};

/* Standard output has the report, so the model is written only if -o asks. */
static bool keep_model(struct host *host, const char *text, struct error *error)
{
    struct simulation *simulation = (struct simulation *)host;
    const struct fit_flags *fit = &simulation->local.fit;
    return model_from_text(text, strlen(text), simulation->pool, &simulation->result, error) &&
           (fit->output == NULL || write_model_text(fit->call, fit->output, text, error));
}

static void print_report(const struct model_run *run)
{
    printf(
        "converged        %s\nobjective        %.13g\ngradient norm    %.3g\npasses           "
        "%.2f\n"
        "updates          %zu\nmessages         %zu\nbytes            %zu\nvirtual seconds  %.6g\n",
        run->converged ? "yes" : "no", run->objective, run->grad_norm, run->passes, run->updates,
        run->messages, run->bytes, run->seconds);
}

static bool drive(struct simulation *simulation, struct simulator *simulator,
                  struct invocation *call)
{
    struct local *local = &simulation->local;
    const struct machine *first = local->machines[0];
    for (size_t i = 0; i < local->machine_count; i++) {
        simulator_place(simulator, i, local->machines[i]);
        local->machines[i] = NULL;
    }
    struct cancellation *cancellation = command_cancel_on_signal(&call->error);
    if (cancellation == NULL)
        return false;
    while (!first->finished && simulation->observer.error.kind == ERROR_NONE) {
        if (cancellation_take(cancellation)) {
            simulator_interrupt(simulator, 0);
        } else if (!simulator_advance(simulator, INFINITY)) {
            call->error = *simulator_error(simulator);
            if (call->error.kind == ERROR_NONE)
                error_format(&call->error, ERROR_RUNTIME, "the simulation ran out of events");
            return false;
        }
    }
    if (simulation->result.theta != NULL &&
        (local->fit.output == NULL || strcmp(local->fit.output, "-") != 0))
        print_report(&simulation->result.run);
    call->error = simulation->observer.error;
    return call->error.kind == ERROR_NONE && invocation_conclude(call, first);
}

static bool simulate(struct simulation *simulation, struct invocation *call)
{
    struct local *local = &simulation->local;
    struct model reference;
    if (simulation->reference_path != NULL &&
        !model_load(simulation->reference_path, &call->pool, &reference, &call->error))
        return error_wrap(&call->error, "--reference");
    simulation->observer.reference = simulation->reference_path != NULL ? &reference : NULL;
    local->dynamic = simulation->shards == SHARDS_DYNAMIC;
    local->round_trip = 2 * simulation->costs.latency;
    local->message_seconds = simulation->costs.message_seconds;
    if (!local_build(local, call, OBSERVER_TRACE_HEADER))
        return false;
    local->fit.host.write_model = keep_model;
    struct simulator *simulator =
        simulator_create(local->machine_count, &simulation->costs, local->fit.options.seed, NULL);
    const bool ok =
        simulator != NULL ? drive(simulation, simulator, call) : error_no_memory(&call->error);
    simulator_destroy(&simulator);
    return ok;
}

static bool run(struct invocation *call)
{
    struct simulation simulation = {
        .local = {.simulated = true, .observer = &simulation.observer.base},
        .observer = {.local = &simulation.local},
        .pool = &call->pool,
    };
    const struct option_group groups[] = {
        {"Simulation", specs, &simulation}, LOCAL_GROUPS(&simulation.local), {0}};
    observer_init(&simulation.observer);
    command_exit_on_signal(EXIT_FAILED);
    const bool ok = command_parse(call, groups) && simulate(&simulation, call);
    observer_release(&simulation.observer);
    local_release(&simulation.local);
    return ok;
}

const struct command command_simulate = {
    .name = "simulate",
    .summary = "run a cluster in virtual time, repeatably",
    .usage = "DATA... --workers N [OPTIONS] [-o MODEL]",
    .description = "Runs the same server and workers, or peers, in virtual time, the same way for "
                   "the same --seed. "
                   "It measures the exact gradient ten times a pass at no charge to the run, stops "
                   "as soon as that "
                   "meets --tol, and prints the passes, messages, bytes and virtual time.",
    .example =
        "curvet simulate data.svm --workers 100 --latency 0.025 --work exponential --trace run.csv",
    .least_operands = 1,
    .most_operands = LIMIT_WORKERS,
    .run = run,
};
