#include "common/site/executor.h"

#include "common/fit/tally.h"
#include "common/linalg/vector.h"
#include "common/method/method.h"
#include "common/site/rounds.h"

#include <string.h>

struct executor {
    struct pool pool;
    struct fit_options options;
    struct workspace space;
    size_t index;
    const double *given_weights;
    double *weights; /* those times the classes' weights */
    uint32_t *rows;

    uint64_t epoch;
    const struct method *method; /* from the first UPDATE on */
    bool remembers;              /* the method's memory belongs to this epoch */
    Curvet__Reply reply;
    size_t mixed_rows, work;
};

bool executor_create(const struct executor_setup *setup, struct executor **created,
                     struct error *error)
{
    const struct loss *loss = fit_loss(setup->options);
    const size_t classes = loss_has_classes(loss) ? setup->schema->n_classes : 0;
    const struct problem problem = fit_problem(setup->options, setup->schema);
    if (!method_check_size(&problem, setup->memory, error))
        return false;
    if (loss->labels == LABELS_MANY && setup->data.offset != NULL)
        return error_input(error, "an offset has no effect with --loss multinomial; drop --offset");

    struct pool pool = {0};
    struct executor *executor = POOL_NEW(&pool, struct executor, 1);
    if (executor == NULL)
        return error_no_memory(error);
    *executor = (struct executor){
        .pool = pool,
        .options = *setup->options,
        .space = {.pool = &executor->pool, .memory = setup->memory, .classes = classes},
        .index = setup->index,
        .given_weights = setup->data.weight,
    };
    struct site *site = &executor->space.site;
    *site = (struct site){
        .options = &executor->options,
        .problem = problem,
        .data = setup->data,
        .min_rows = setup->min_rows,
        .vector = POOL_NEW(&executor->pool, double, problem.size),
        .extra = POOL_NEW(&executor->pool, double, problem.size),
    };
    site->rows = executor->rows = POOL_NEW(&executor->pool, uint32_t, setup->data.x.rows);
    site->sweeper = sweeper_create(&site->problem, &site->data, setup->team, &executor->pool);
    executor->space.sums = POOL_NEW(&executor->pool, double, SURVEY_CLASSES + classes);
    if (!pool_check(&executor->pool, error)) {
        executor_destroy(&executor);
        return false;
    }
    *created = executor;
    return true;
}

void executor_destroy(struct executor **executor)
{
    if (*executor != NULL)
        pool_release(&(*executor)->pool);
    *executor = NULL;
}

/* Each run of `cv` rows goes one to a fold, turned by a random amount. The folds are then even,
 * and stratified if the rows are sorted. */
static bool is_in_use(const struct executor *executor, const Curvet__Task *task, size_t row)
{
    const size_t folds = executor->options.cv;
    if (task->fold == 0)
        return true;
    struct random turn = random_seeded(executor->options.seed, executor->index << 32 | row / folds);
    return ((row + random_below(&turn, folds)) % folds + 1 == task->fold) == !!task->held_out;
}

static bool begin_epoch(struct executor *executor, const Curvet__Task *task, struct error *error)
{
    struct site *site = &executor->space.site;
    const size_t rows = site->data.x.rows;
    const bool reweighted = task->n_class_weights > 0;
    if (task->fold > executor->options.cv ||
        (reweighted && task->n_class_weights != executor->space.classes))
        return error_runtime(error, "a task's fold or class weights do not suit the fit");
    if (reweighted && executor->weights == NULL &&
        (executor->weights = POOL_NEW(&executor->pool, double, rows)) == NULL)
        return error_no_memory(error);

    site->count = 0;
    site->weight = 0;
    for (size_t row = 0; row < rows; row++) {
        double weight = executor->given_weights != NULL ? executor->given_weights[row] : 1;
        if (reweighted)
            executor->weights[row] = weight *= task->class_weights[loss_class(site->data.y[row])];
        if (weight > 0 && is_in_use(executor, task, row)) {
            executor->rows[site->count++] = (uint32_t)row;
            site->weight += weight;
        }
    }
    site->data.weight = reweighted ? executor->weights : executor->given_weights;
    site->random = random_seeded(executor->options.seed, executor->index + 1);
    if (site->held != NULL)
        vector_zero(rows, site->held);
    executor->remembers = false;
    executor->epoch = task->epoch;
    /* A fold's sums and the whole's differ by the rest, which must be large enough too. */
    return site_check_rows(site, site->count, error) &&
           (task->fold == 0 ||
            site_check_rows(site,
                            rows / executor->options.cv + (rows > 0 && rows < executor->options.cv),
                            error));
}

static bool ready_method(struct executor *executor, const Curvet__Task *task, bool gossip,
                         struct error *error)
{
    struct site *site = &executor->space.site;
    const struct method *method =
        executor->method != NULL && !strcmp(executor->method->name, task->method)
            ? executor->method
            : method_find(task->method);
    if (method == NULL || method->site == NULL ||
        (executor->method && method != executor->method) ||
        (gossip ? method->site->begin == NULL : method->site->update == NULL) ||
        site->problem.outputs > 1 || !(task->total_weight > 0) || task->l2 < 0)
        return error_runtime(error, "cannot make updates for the method \"%.40s\"", task->method);
    site->problem.weight = task->total_weight;
    site->problem.l2 = task->l2;
    if (executor->method == NULL) {
        if (method->holds_hessian && !workspace_hold_hessian(&executor->space, error))
            return false;
        method->site->create(site, &executor->pool);
        if (!pool_check(&executor->pool, error))
            return false;
        executor->method = method;
    }
    if (!executor->remembers)
        method->site->forget(site);
    executor->remembers = true;
    return true;
}

static bool accept_task(struct executor *executor, const Curvet__Task *task, struct error *error)
{
    const size_t size = executor->space.site.problem.size;
    if (task->epoch == 0 || (task->kind != CURVET__TASK__KIND__SURVEY && task->n_point != size))
        return error_runtime(error, "a task has %zu coefficients where the fit has %zu",
                             task->n_point, size);
    curvet__reply__init(&executor->reply);
    return task->epoch == executor->epoch || begin_epoch(executor, task, error);
}

bool executor_run(struct executor *executor, const Curvet__Task *task, const Curvet__Reply **reply,
                  struct error *error)
{
    struct site *site = &executor->space.site;
    if (task->sequence <= executor->reply.sequence) {
        *reply = task->sequence > 0 && task->sequence == executor->reply.sequence ? &executor->reply
                                                                                  : NULL;
        return true;
    }
    if (!accept_task(executor, task, error))
        return false;
    const bool done = task->kind == CURVET__TASK__KIND__UPDATE
                          ? ready_method(executor, task, false, error) &&
                                executor->method->site->update(site, task, &executor->reply, error)
                          : rounds_answer(&executor->space, task, &executor->reply, error);
    if (!done || !site_check_rows(site, executor->reply.rows, error))
        return false;
    executor->work += task->kind != CURVET__TASK__KIND__SURVEY ? executor->reply.rows : 0;
    executor->reply.sequence = task->sequence;
    reply_flag_overflow(&executor->reply);
    *reply = &executor->reply;
    return true;
}

bool executor_begin(struct executor *executor, const Curvet__Task *task,
                    const struct neighbourhood *near, struct error *error)
{
    if (task->kind != CURVET__TASK__KIND__UPDATE)
        return error_runtime(error, "only an update is done by gossip");
    if (!accept_task(executor, task, error) || !ready_method(executor, task, true, error))
        return false;
    executor->reply.sequence = task->sequence;
    executor->mixed_rows = 0;
    return executor->method->site->begin(&executor->space.site, task, near, error);
}

const double *executor_offer(struct executor *executor, size_t *length)
{
    return executor->method->site->offer(&executor->space.site, length);
}

bool executor_mix(struct executor *executor, const double *const *heard, struct error *error)
{
    size_t rows = 0;
    const bool ok = executor->method->site->mix(&executor->space.site, heard, &rows, error);
    executor->mixed_rows += rows;
    executor->work += rows;
    return ok;
}

const Curvet__Reply *executor_end(struct executor *executor)
{
    executor->reply.rows = executor->mixed_rows;
    executor->method->site->end(&executor->space.site, &executor->reply);
    reply_flag_overflow(&executor->reply);
    return &executor->reply;
}

size_t executor_work(const struct executor *executor)
{
    return executor->work;
}
