#include "common/net/wire_task.h"

#include <string.h>

/* Each kind of request but those of gossip, and each form of Hessian, at its number on the wire. */
static const enum request_kind request_kinds[] = {
    [CURVET__TASK__KIND__SURVEY] = REQUEST_SURVEY,
    [CURVET__TASK__KIND__SCORE] = REQUEST_LOSS,
    [CURVET__TASK__KIND__EVALUATE] = REQUEST_EVALUATE,
    [CURVET__TASK__KIND__PRODUCT] = REQUEST_PRODUCT,
    [CURVET__TASK__KIND__INFORM] = REQUEST_INFORMATION,
    [CURVET__TASK__KIND__PROBE] = REQUEST_PROBE,
    [CURVET__TASK__KIND__UPDATE] = REQUEST_BLOCK,
    [CURVET__TASK__KIND__LIKELIHOOD] = REQUEST_LIKELIHOOD,
    [CURVET__TASK__KIND__OVERDISPERSION] = REQUEST_OVERDISPERSION,
    [CURVET__TASK__KIND__SANDWICH] = REQUEST_SANDWICH,
};
static const enum hessian_form hessian_forms[] = {
    [CURVET__TASK__CURVATURE__NONE] = HESSIAN_NONE,
    [CURVET__TASK__CURVATURE__DIAGONAL] = HESSIAN_DIAGONAL,
    [CURVET__TASK__CURVATURE__BLOCKS] = HESSIAN_CLASS_BLOCKS,
    [CURVET__TASK__CURVATURE__FULL] = HESSIAN_FULL,
    [CURVET__TASK__CURVATURE__CHANGE] = HESSIAN_CHANGE,
    [CURVET__TASK__CURVATURE__DESIGN] = HESSIAN_DESIGN,
    [CURVET__TASK__CURVATURE__SET] = HESSIAN_SET,
    [CURVET__TASK__CURVATURE__BORDERED] = HESSIAN_BORDERED,
};

enum {
    REQUEST_KINDS = sizeof request_kinds / sizeof *request_kinds,
    HESSIAN_FORMS = sizeof hessian_forms / sizeof *hessian_forms,
    ST_SOPRO_PARAMETERS = 5,
};

static Curvet__Task__Kind kind_to_wire(enum request_kind kind)
{
    for (size_t number = 0; number < REQUEST_KINDS; number++)
        if (request_kinds[number] == kind)
            return (Curvet__Task__Kind)number;
    return CURVET__TASK__KIND__UPDATE;
}

static Curvet__Task__Curvature form_to_wire(enum hessian_form form)
{
    size_t number = 0;
    while (number + 1 < HESSIAN_FORMS && hessian_forms[number] != form)
        number++;
    return (Curvet__Task__Curvature)number;
}

static void accuracy_to_wire(const struct hessian_accuracy *accuracy, Curvet__Task *message)
{
    message->single_precision = accuracy->single_precision;
    message->refresh_tolerance = accuracy->refresh_tolerance;
    message->sampling_threshold = accuracy->sampling_threshold;
}

static struct hessian_accuracy accuracy_from_wire(const Curvet__Task *message)
{
    return (struct hessian_accuracy){message->single_precision, message->refresh_tolerance,
                                     message->sampling_threshold};
}

static void rounds_to_wire(const struct gossip_rounds_request *run, struct wire_task *wire)
{
    const struct st_sopro_settings *settings = &run->st_sopro;
    const double parameters[ST_SOPRO_PARAMETERS] = {settings->beta, settings->proximal,
                                                    settings->coupling, settings->first_share,
                                                    settings->keep_hessian};
    _Static_assert(sizeof parameters == sizeof wire->parameters, "room for St-SoPro's settings");
    memcpy(wire->parameters, parameters, sizeof parameters);
    wire->message.rounds = run->rounds;
    wire->message.step = run->step;
    wire->message.blocks = run->blocks;
    wire->message.parameters = wire->parameters;
    wire->message.n_parameters = run->has_st_sopro ? ST_SOPRO_PARAMETERS : 0;
}

static struct gossip_rounds_request rounds_from_wire(const Curvet__Task *message)
{
    const double *p = message->parameters;
    struct gossip_rounds_request run = {
        .rounds = message->rounds,
        .step = message->step,
        .blocks = message->blocks,
        .has_st_sopro = message->n_parameters == ST_SOPRO_PARAMETERS,
    };
    if (run.has_st_sopro)
        run.st_sopro = (struct st_sopro_settings){p[0], p[1], p[2], p[3], p[4]};
    return run;
}

static void request_to_wire(const struct request *request, const struct problem *problem,
                            struct wire_task *wire)
{
    Curvet__Task *message = &wire->message;
    message->kind = kind_to_wire(request->kind);
    message->point = (double *)request->point;
    message->n_point = request->point != NULL ? problem->size : 0;
    message->factor_first = (uint32_t)request->factor.first;
    message->factor_count = (uint32_t)request->factor.count;
    if (request->kind == REQUEST_SURVEY) {
        message->norms = request->survey.row_norms;
    } else if (request->kind == REQUEST_EVALUATE) {
        message->curvature = form_to_wire(request->evaluate.form);
        message->prime = request->evaluate.baseline;
        message->set = (uint32_t *)request->evaluate.set.indices;
        message->n_set = request->evaluate.set.count;
        accuracy_to_wire(&request->evaluate.accuracy, message);
    } else if (request->kind == REQUEST_LIKELIHOOD) {
        message->dispersion = request->dispersion;
    } else if (request->kind == REQUEST_BLOCK) {
        message->blocks = request->block.blocks;
        message->prime = request->block.whole_shard;
        message->again = request->block.again;
        accuracy_to_wire(&request->block.accuracy, message);
    } else if (request->kind == REQUEST_GOSSIP_SETUP && request->gossip_setup.gradient != NULL) {
        message->parameters = (double *)request->gossip_setup.gradient;
        message->n_parameters = problem->size + request->gossip_setup.preconditioner_size;
    } else if (request->kind == REQUEST_GOSSIP_ROUNDS) {
        rounds_to_wire(&request->gossip_rounds, wire);
    }
}

static Curvet__Basis basis_to_wire(const struct basis *basis, const struct problem *problem)
{
    Curvet__Basis message = CURVET__BASIS__INIT;
    message.centred = (uint32_t *)basis->centred;
    message.centres = (double *)basis->centres;
    message.n_centred = message.n_centres = basis->centred_count;
    message.replaced = (uint32_t *)basis->replaced;
    message.n_replaced = basis->replaced_count;
    message.combinations = (double *)basis->combinations;
    message.n_combinations = basis->replaced_count * (problem->features + 1);
    message.intercept_shift = basis->intercept_shift;
    return message;
}

static bool basis_from_wire(const Curvet__Basis *message, const struct problem *problem,
                            struct basis *basis, struct error *error)
{
    if (message == NULL)
        return true;
    *basis = (struct basis){message->centred,        message->centres,      message->n_centred,
                            message->replaced,       message->combinations, message->n_replaced,
                            message->intercept_shift};
    return (message->n_centres == message->n_centred &&
            basis_is_valid(basis, problem_basis_shape(problem)) &&
            message->n_combinations == message->n_replaced * (problem->features + 1)) ||
           error_protocol(error, "a task's basis does not suit the fit");
}

void task_to_wire(const struct task *task, const struct problem *problem, struct wire_task *wire)
{
    Curvet__Task *message = &wire->message;
    curvet__task__init(message);
    message->sequence = task->sequence;
    message->epoch = task->epoch;
    message->class_weights = (double *)task->rows.class_weights;
    message->n_class_weights = task->rows.class_weights != NULL ? problem->classes : 0;
    message->fold = (uint32_t)task->rows.fold;
    message->held_out = task->rows.held_out;
    message->theta = task->rows.theta;
    wire->basis = basis_to_wire(&task->rows.basis, problem);
    message->basis = basis_is_identity(&task->rows.basis) ? NULL : &wire->basis;
    if (request_is_update(task->request.kind)) {
        message->method = (char *)task->update.method;
        message->total_weight = task->update.total_weight;
        message->l2 = task->update.l2;
    }
    request_to_wire(&task->request, problem, wire);
}

static bool update_from_wire(const Curvet__Task *message, const struct problem *problem,
                             enum topology topology, struct request *request, struct error *error)
{
    if (topology != TOPOLOGY_GOSSIP) {
        request->kind = REQUEST_BLOCK;
        request->block = (struct block_request){message->blocks, message->prime,
                                                accuracy_from_wire(message), message->again};
    } else if (message->rounds > 0) {
        request->kind = REQUEST_GOSSIP_ROUNDS;
        request->gossip_rounds = rounds_from_wire(message);
    } else if (message->n_parameters == 0) {
        request->kind = REQUEST_GOSSIP_SETUP;
        request->gossip_setup = (struct gossip_setup_request){NULL, 0};
    } else if (message->n_parameters >= problem->size) {
        request->kind = REQUEST_GOSSIP_SETUP;
        request->gossip_setup = (struct gossip_setup_request){
            message->parameters, message->n_parameters - problem->size};
    } else {
        return error_protocol(error, "a task does not suit %.40s", message->method);
    }
    return true;
}

static bool evaluation_from_wire(const Curvet__Task *message, const struct problem *problem,
                                 struct evaluate_request *evaluate, struct error *error)
{
    *evaluate = (struct evaluate_request){hessian_forms[message->curvature],
                                          accuracy_from_wire(message), .baseline = message->prime};
    if (evaluate->form != HESSIAN_SET)
        return true;
    evaluate->set = (struct coefficient_set){message->set, message->n_set};
    bool suits = message->n_set > 0 && message->set[message->n_set - 1] < problem->size;
    for (size_t a = 1; suits && a < message->n_set; a++)
        suits = message->set[a - 1] < message->set[a];
    return suits || error_protocol(error, "a task's working set does not suit the fit");
}

static bool factor_from_wire(const Curvet__Task *message, const struct problem *problem,
                             struct request *request, struct error *error)
{
    const struct column_range factor = {message->factor_first, message->factor_count};
    const bool evaluates = request->kind == REQUEST_EVALUATE;
    const bool may_border = request->kind == REQUEST_INFORMATION ||
                            (evaluates && message->curvature == CURVET__TASK__CURVATURE__DESIGN);
    const bool bordered = (evaluates && message->curvature == CURVET__TASK__CURVATURE__BORDERED) ||
                          (may_border && factor.count > 0);
    if (!bordered)
        return true;
    request->factor = factor;
    return (factor.count > 0 && factor.first + factor.count <= problem->features &&
            problem->outputs == 1 && loss_is_sum_of_rows(problem->loss)) ||
           error_protocol(error, "a task's factor does not suit the fit");
}

static bool request_from_wire(const Curvet__Task *message, const struct problem *problem,
                              enum topology topology, struct request *request, struct error *error)
{
    if (message->kind != CURVET__TASK__KIND__SURVEY && message->n_point != problem->size)
        return error_protocol(error, "a task has %zu coefficients where the fit has %zu",
                              message->n_point, problem->size);
    *request = (struct request){.point = message->point};
    if (message->kind == CURVET__TASK__KIND__UPDATE)
        return update_from_wire(message, problem, topology, request, error);
    if ((size_t)message->kind >= REQUEST_KINDS)
        return error_protocol(error, "a task is of a kind that this release lacks");
    if ((size_t)message->curvature >= HESSIAN_FORMS)
        return error_protocol(error, "a task asks for a form of Hessian that this release lacks");
    request->kind = request_kinds[message->kind];
    if (!factor_from_wire(message, problem, request, error))
        return false;
    if (request->kind == REQUEST_SURVEY)
        *request = (struct request){REQUEST_SURVEY, NULL, .survey = {message->norms}};
    else if (request->kind == REQUEST_LIKELIHOOD)
        request->dispersion = message->dispersion;
    else if (request->kind == REQUEST_EVALUATE)
        return evaluation_from_wire(message, problem, &request->evaluate, error);
    return true;
}

bool task_from_wire(const Curvet__Task *message, const struct problem *problem,
                    enum topology topology, struct task *task, struct error *error)
{
    const bool weighted = message->n_class_weights > 0;
    if (message->epoch == 0 || (weighted && message->n_class_weights != problem->classes))
        return error_protocol(error, "a task's epoch or class weights do not suit the fit");
    *task = (struct task){
        .sequence = message->sequence,
        .epoch = message->epoch,
        .rows = {.class_weights = weighted ? message->class_weights : NULL,
                 .fold = message->fold,
                 .held_out = message->held_out,
                 .theta = message->theta},
        .update = {message->method, message->total_weight, message->l2},
    };
    return basis_from_wire(message->basis, problem, &task->rows.basis, error) &&
           request_from_wire(message, problem, topology, &task->request, error);
}
