#include "common/site/executor.h"

#include "common/linalg/vector.h"
#include "common/method/capacity.h"
#include "common/method/method_table.h"
#include "common/site/rounds.h"
#include "common/site/stratum_centring.h"
#include "common/site/working_rows.h"

#include <assert.h>
#include <string.h>

struct executor {
    struct pool pool;
    struct fit_options options;
    struct workspace space;
    size_t index;
    struct row_numbering numbering;
    struct working_rows working;
    double *weights; /* the rows' own, times the classes' weights */
    uint32_t *rows;

    uint64_t epoch;
    const struct method *method; /* from the first update on */
    bool memory_is_current;      /* the method's memory belongs to this epoch */
    struct reply reply;
    enum request_kind gossip_kind; /* of the gossip update under way */
    size_t work;
};

bool executor_create(const struct executor_setup *setup, struct executor **created,
                     struct error *error)
{
    const struct problem problem = fit_problem(setup->options, setup->schema);
    if (!capacity_check_vectors(&problem, setup->memory, error))
        return false;
    if (problem.loss->labels == LABELS_MANY && setup->data.offset != NULL)
        return error_input(error, "an offset has no effect with --loss multinomial; drop --offset");
    if (setup->data.x.rows > 0 &&
        ((problem.loss->labels == LABELS_SURVIVAL && setup->data.time == NULL) ||
         (fit_vcov(setup->options) == VCOV_CLUSTER && setup->data.cluster == NULL)))
        return error_input(error,
                           "the fit needs times or clusters, and this site's rows have none");

    struct pool pool = {0};
    struct executor *executor = POOL_NEW(&pool, struct executor, 1);
    if (executor == NULL)
        return error_no_memory(error);
    *executor = (struct executor){
        .pool = pool,
        .options = *setup->options,
        .space = {.pool = &executor->pool, .memory = setup->memory},
        .index = setup->index,
        .numbering = setup->numbering.is_part ? setup->numbering
                                              : (struct row_numbering){.site = setup->index},
        .working = {setup->data, .data = setup->data},
    };
    struct site *site = &executor->space.site;
    *site = (struct site){
        .options = &executor->options,
        .problem = problem,
        .data = setup->data,
        .min_rows = setup->masked ? 0 : setup->min_rows,
        .masked = setup->masked,
        .gradient = POOL_NEW(&executor->pool, double, problem.size),
        .scratch = POOL_NEW(&executor->pool, double, problem.size),
    };
    site->rows = executor->rows = POOL_NEW(&executor->pool, uint32_t, setup->data.x.rows);
    if (problem.loss->labels == LABELS_SURVIVAL) {
        struct risk_sets *sets = risk_sets_create(&site->data, &executor->pool);
        if (sets != NULL)
            site->data.x = centre_within_strata(&setup->data, sets->sorted, &executor->pool);
        executor->working.original = executor->working.data = site->data;
        executor->space.risk_sets = sets;
    }
    if (!executor->pool.failed)
        site->sweeper = sweeper_create(&site->problem, &site->data, setup->team, &executor->pool);
    if (!pool_check(&executor->pool, error)) {
        executor_destroy(&executor);
        return false;
    }
    *created = executor;
    return true;
}

void executor_destroy(struct executor **executor)
{
    if (*executor == NULL)
        return;
    working_rows_release(&(*executor)->working);
    pool_release(&(*executor)->pool);
    *executor = NULL;
}

const struct problem *executor_problem(const struct executor *executor)
{
    return &executor->space.site.problem;
}

/* Assigns folds in groups of K consecutive rows, with a random rotation for each group. The folds
 * are then balanced, and also stratified if the rows are sorted. Clusters are dealt out whole. */
static size_t fold_of(const struct executor *executor, size_t row)
{
    const size_t folds = executor->options.cv;
    const uint32_t *cluster = executor->working.data.cluster;
    if (cluster != NULL && strcmp(fit_question(&executor->options).cluster, ".site") == 0)
        return executor->numbering.site % folds + 1;
    const size_t number = cluster != NULL ? cluster[row] : executor->numbering.first_row + row;
    struct random rotation =
        random_seeded(executor->options.seed, executor->numbering.site << 32 | number / folds);
    return (number + random_below(&rotation, folds)) % folds + 1;
}

static void select_rows(struct executor *executor, const struct row_selection *selection)
{
    struct site *site = &executor->space.site;
    const double *class_weights = selection->class_weights;
    const double *given_weights = executor->working.data.weight;
    site->data = executor->working.data;
    size_t count = 0;
    double total = 0;
    for (size_t row = 0; row < site->data.x.rows; row++) {
        double weight = given_weights != NULL ? given_weights[row] : 1;
        if (class_weights != NULL)
            executor->weights[row] = weight *= class_weights[loss_class(site->data.y[row])];
        if (weight > 0 && (selection->fold == 0 ||
                           (fold_of(executor, row) == selection->fold) == selection->held_out)) {
            executor->rows[count++] = (uint32_t)row;
            total += weight;
        }
    }
    site->count = count;
    site->weight = total;
    site->data.weight = class_weights != NULL ? executor->weights : given_weights;
}

/* A fold's sums and the whole's differ by the fold that is left out, which must be large enough. */
static bool check_fold_size(const struct executor *executor, struct error *error)
{
    const struct site *site = &executor->space.site;
    const size_t rows = site->data.x.rows, folds = executor->options.cv;
    return site_check_rows(site, rows / folds + (rows > 0 && rows < folds), error);
}

static bool begin_epoch(struct executor *executor, const struct task *task, struct error *error)
{
    struct site *site = &executor->space.site;
    const size_t rows = site->data.x.rows;
    if (task->rows.fold > executor->options.cv)
        return error_protocol(error, "a task's fold does not suit the fit");
    if (task->rows.class_weights != NULL &&
        !workspace_reserve(&executor->space, &executor->weights, rows, error))
        return false;
    if (!working_rows_change_basis(&executor->working, &task->rows.basis, &site->problem, error))
        return false;
    if (site->problem.loss->parameter == PARAMETER_THETA) {
        if (!(task->rows.theta > 0))
            return error_protocol(error, "a task's theta is not above 0");
        site->problem.parameter = task->rows.theta;
    }
    select_rows(executor, &task->rows);
    executor->space.held_out = task->rows.held_out;
    if (executor->space.risk_sets != NULL)
        risk_sets_select(executor->space.risk_sets, site->rows, site->count, false);
    site->random = random_seeded(executor->options.seed, executor->index + 1);
    if (site->sent_hessian != NULL)
        vector_zero(rows, site->sent_hessian);
    executor->memory_is_current = false;
    executor->epoch = task->epoch;
    return site_check_rows(site, site->count, error) &&
           (task->rows.fold == 0 || check_fold_size(executor, error));
}

static bool accept_task(struct executor *executor, const struct task *task, struct error *error)
{
    assert(task->epoch > 0);
    executor->reply = (struct reply){0, answer_empty()};
    executor->space.holds_hessian &=
        task->epoch == executor->epoch && task->request.kind == REQUEST_INFORMATION;
    return task->epoch == executor->epoch || begin_epoch(executor, task, error);
}

/* The task's method, if it can answer this update. A fit keeps to one method. */
static const struct method *method_for(const struct executor *executor, const struct task *task)
{
    const struct method *method =
        executor->method != NULL ? executor->method : method_find(task->update.method);
    if (method == NULL || method->site == NULL || strcmp(method->name, task->update.method) != 0)
        return NULL;
    const bool able = task->request.kind == REQUEST_BLOCK ? method->site->update != NULL
                                                          : method->site->begin != NULL;
    return able ? method : NULL;
}

static bool prepare_method(struct executor *executor, const struct task *task, struct error *error)
{
    struct site *site = &executor->space.site;
    const struct method *method = method_for(executor, task);
    if (method == NULL || site->problem.outputs > 1 || !loss_is_sum_of_rows(site->problem.loss) ||
        !(task->update.total_weight > 0) || task->update.l2 < 0)
        return error_protocol(error, "cannot make updates for the method \"%.40s\"",
                              task->update.method);
    site->problem.weight = task->update.total_weight;
    site->problem.l2 = task->update.l2;
    if (executor->method == NULL) {
        if (method->holds_hessian && !workspace_reserve_hessian(&executor->space, error))
            return false;
        method->site->create(site, &executor->pool);
        if (!pool_check(&executor->pool, error))
            return false;
        executor->method = method;
    }
    if (!executor->memory_is_current)
        method->site->forget(site);
    executor->memory_is_current = true;
    return true;
}

static bool compute_answer(struct executor *executor, const struct task *task,
                           struct answer *answer, struct error *error)
{
    struct workspace *space = &executor->space;
    const struct request *request = &task->request;
    answer->rows = space->site.count;
    if (space->risk_sets != NULL && request->kind != REQUEST_SURVEY &&
        request->kind != REQUEST_SANDWICH)
        return answer_survival(space, request, answer, error);
    switch (request->kind) {
    case REQUEST_SURVEY:
        return answer_survey(space, request, answer, error);
    case REQUEST_LOSS:
        return answer_loss(space, request, answer, error);
    case REQUEST_EVALUATE:
        return answer_evaluate(space, request, answer, error);
    case REQUEST_PRODUCT:
        return answer_product(space, request, answer, error);
    case REQUEST_INFORMATION:
        return answer_information(space, request, answer, error);
    case REQUEST_LIKELIHOOD:
        return answer_likelihood(space, request, answer, error);
    case REQUEST_OVERDISPERSION:
        return answer_overdispersion(space, request, answer, error);
    case REQUEST_SANDWICH:
        return answer_sandwich(space, request, answer, error);
    case REQUEST_PROBE:
        return answer_probe(space, request, answer, error);
    case REQUEST_BLOCK:
        return prepare_method(executor, task, error) &&
               executor->method->site->update(&space->site, request, answer, error);
    case REQUEST_GOSSIP_SETUP:
    case REQUEST_GOSSIP_ROUNDS:
        break;
    }
    return error_protocol(error, "a gossip update needs neighbours");
}

bool executor_run(struct executor *executor, const struct task *task, const struct reply **reply,
                  struct error *error)
{
    const struct site *site = &executor->space.site;
    struct answer *answer = &executor->reply.answer;
    if (task->sequence <= executor->reply.sequence) {
        const bool repeat = task->sequence > 0 && task->sequence == executor->reply.sequence;
        *reply = repeat ? &executor->reply : NULL;
        return true;
    }
    if (!accept_task(executor, task, error) || !compute_answer(executor, task, answer, error) ||
        !site_check_rows(site, answer->rows, error))
        return false;
    answer_flag_overflow(answer, &task->request, &site->problem);
    executor->work += task->request.kind != REQUEST_SURVEY ? answer->rows : 0;
    executor->reply.sequence = task->sequence;
    *reply = &executor->reply;
    return true;
}

bool executor_begin(struct executor *executor, const struct task *task,
                    const struct neighbourhood *near, struct error *error)
{
    const enum request_kind kind = task->request.kind;
    if (kind != REQUEST_GOSSIP_SETUP && kind != REQUEST_GOSSIP_ROUNDS)
        return error_protocol(error, "only a gossip update is done with neighbours");
    if (!accept_task(executor, task, error) || !prepare_method(executor, task, error))
        return false;
    executor->reply.sequence = task->sequence;
    executor->gossip_kind = kind;
    return executor->method->site->begin(&executor->space.site, &task->request, near, error);
}

const double *executor_offer(struct executor *executor, size_t *length)
{
    return executor->method->site->offer(&executor->space.site, length);
}

bool executor_mix(struct executor *executor, const double *const *heard, struct error *error)
{
    size_t rows = 0;
    const bool ok = executor->method->site->mix(&executor->space.site, heard, &rows, error);
    executor->reply.answer.rows += rows;
    executor->work += rows;
    return ok;
}

const struct reply *executor_end(struct executor *executor)
{
    struct site *site = &executor->space.site;
    executor->method->site->end(site, &executor->reply.answer);
    answer_flag_overflow(&executor->reply.answer, &(struct request){.kind = executor->gossip_kind},
                         &site->problem);
    return &executor->reply;
}

void executor_count_folds(const struct executor *executor, double *rows)
{
    const struct dataset *data = &executor->working.original;
    for (size_t row = 0; executor->options.cv > 0 && row < data->x.rows; row++)
        rows[fold_of(executor, row) - 1] += data->weight == NULL || data->weight[row] > 0;
}

size_t executor_work(const struct executor *executor)
{
    return executor->work;
}
