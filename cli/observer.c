#include "cli/observer.h"

#include "common/base/text.h"

#include <math.h>

enum {
    LOOKS_IN_A_PASS = 10
};

static bool equip(struct observer *observer, const struct centre *centre)
{
    const struct problem *problem = &centre->problem;
    const struct schema *schema = coordinator_schema(centre);
    observer->executors = POOL_NEW(&observer->pool, struct executor *, centre->sites);
    observer->gradient = POOL_NEW(&observer->pool, double, problem->size);
    observer->target = POOL_NEW(&observer->pool, double, problem->size);
    if (!pool_check(&observer->pool, &observer->error))
        return false;
    for (size_t i = 0; i < centre->sites; i++) {
        const struct executor_setup setup = {centre->options, schema, observer->local->rows[i],
                                             .memory = centre->memory};
        if (!executor_create(&setup, &observer->executors[i], &observer->error))
            return false;
    }
    return observer->reference == NULL ||
           model_project(observer->reference, schema, problem->loss, problem->intercept,
                         observer->target, &observer->error) ||
           error_wrap(&observer->error, "--reference");
}

static bool measure(struct observer *observer, const struct centre *centre)
{
    Curvet__Task task = coordinator_measuring_task(centre, centre->theta);
    task.sequence = ++observer->sequence;
    tally_reset(&observer->tally);
    for (size_t i = 0; i < centre->sites; i++) {
        const Curvet__Reply *reply;
        if (!executor_run(observer->executors[i], &task, &reply, &observer->error) ||
            !tally_add(&observer->tally, reply, &observer->error))
            return false;
    }
    return !observer->tally.sum.overflow;
}

static void trace(const struct observer *observer, const struct centre *centre,
                  const Curvet__Progress *point)
{
    FILE *stream = observer->local->fit.trace;
    double distance = centre->spread;
    for (size_t i = 0; i < centre->problem.size; i++)
        distance += pow(centre->theta[i] - observer->target[i], 2);
    report_trace_row(stream, point);
    fprintf(stream, ",%.0f,%s\n", centre->rounds,
            observer->reference != NULL ? text_number(distance).text : "");
}

static bool look(struct watch *watch, const struct centre *centre, const Curvet__Progress *progress)
{
    struct observer *observer = (struct observer *)watch;
    const struct problem *problem = &centre->problem;
    if (progress->passes < observer->next_passes || observer->error.kind != ERROR_NONE)
        return false;
    observer->next_passes =
        (floor(progress->passes * LOOKS_IN_A_PASS + 1e-9) + 1 - 1e-9) / LOOKS_IN_A_PASS;
    if ((observer->executors == NULL && !equip(observer, centre)) || !measure(observer, centre))
        return false;
    observer->seen_passes = progress->passes;
    Curvet__Progress point = *progress;
    problem_gradient(problem, centre->theta, observer->tally.sum.vector, observer->gradient);
    point.objective =
        observer->tally.sum.loss / problem->weight + problem_penalty(problem, centre->theta);
    point.grad_norm = problem_gradient_norm(problem, centre->theta, observer->gradient);
    point.exact = true;
    if (observer->local->fit.trace != NULL)
        trace(observer, centre, &point);
    return point.grad_norm <= centre->options->tol;
}

static void last_look(struct watch *watch, const struct centre *centre,
                      const Curvet__Progress *progress)
{
    struct observer *observer = (struct observer *)watch;
    if (progress->passes != observer->seen_passes) {
        observer->next_passes = 0;
        look(watch, centre, progress);
    }
}

void observer_init(struct observer *observer)
{
    observer->watch = (struct watch){look, last_look};
}

void observer_release(struct observer *observer)
{
    for (size_t i = 0; observer->executors != NULL && i < observer->local->workers; i++)
        executor_destroy(&observer->executors[i]);
    tally_release(&observer->tally);
    pool_release(&observer->pool);
}
