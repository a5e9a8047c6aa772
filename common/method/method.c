#include "common/method/method.h"

#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/linalg/gram.h"
#include "common/linalg/vector.h"

#include <math.h>
#include <string.h>

enum {
    VECTORS = 16 /* of the problem's size that a party holds, with a method's and the messages' */
};

static const struct method *const table[] = {
    &method_newton,  &method_newton_cg, &method_sucag, &method_ciag,           &method_aciag,
    &method_adsaga,  &method_iag,       &method_sgd,   &method_minibatch_saga, &method_gt_saga,
    &method_gt_svrg, &method_st_sopro,  &method_dsgd,  &method_gt_dsgd,
};

const struct method *method_at(size_t index)
{
    return index < sizeof table / sizeof(const struct method *) ? table[index] : NULL;
}

const struct method *method_find(const char *name)
{
    size_t index = 0;
    while (method_at(index) != NULL && strcmp(method_at(index)->name, name) != 0)
        index++;
    return method_at(index);
}

bool method_runs_on(const struct method *method, enum topology topology)
{
    return (method->topologies >> topology & 1) != 0;
}

bool method_takes(const struct method *method, const char *setting)
{
    for (const char *word = method->settings; *word != '\0'; word += strspn(word, " ")) {
        const size_t length = strcspn(word, " ");
        if (length == strlen(setting) && strncmp(word, setting, length) == 0)
            return true;
        word += length;
    }
    return false;
}

const struct method *method_named(const struct fit_options *options, enum topology topology)
{
    if (options->method > 0)
        return method_at((size_t)options->method - 1);
    return topology == TOPOLOGY_GOSSIP ? &method_st_sopro : &method_newton;
}

bool method_check_size(const struct problem *problem, size_t memory, struct error *error)
{
    const double bytes = (double)problem->size * sizeof(double) * VECTORS;
    if (problem->size == 0)
        return error_input(error, "the data has no features, and there is no intercept to fit");
    if (problem->penalised > LIMIT_FEATURES)
        return error_input(error, "%s coefficients are past the limit of %s",
                           text_count(problem->penalised).text, text_count(LIMIT_FEATURES).text);
    if (bytes > (double)memory)
        return error_input(error, "%s coefficients need %s of memory, and there is %s",
                           text_count(problem->size).text, text_bytes(bytes).text,
                           text_bytes((double)memory).text);
    return true;
}

bool method_check_hessian(const struct problem *problem, size_t copies, size_t memory,
                          struct error *error)
{
    const double bytes = (double)copies * (double)triangle_size(problem->size) * sizeof(double);
    if (problem->size > LIMIT_HESSIAN_SIDE)
        return error_input(error, "a Hessian for %s coefficients is past the limit of %s",
                           text_count(problem->size).text, text_count(LIMIT_HESSIAN_SIDE).text);
    if (bytes > (double)memory)
        return error_input(error,
                           "a Hessian for %s coefficients needs %s of memory, and there is %s",
                           text_count(problem->size).text, text_bytes(bytes).text,
                           text_bytes((double)memory).text);
    return true;
}

double cost_of_triangle(size_t side)
{
    return 20e-6 + 4e-9 * (double)triangle_size(side);
}

double cost_of_solve(size_t side)
{
    const double n = (double)side;
    return 2e-9 * n * n + n * n * n / 3 / 25e9;
}

double cost_of_gradient(const struct centre *centre)
{
    const struct survey *all = &centre->survey;
    return 1e-9 * (1.5 * all->entries + 12 * (double)all->rows) *
           (1 + (double)(centre->problem.outputs - 1) / 3);
}

double cost_of_hessian(const struct centre *centre)
{
    const struct survey *all = &centre->survey;
    const double rows = (double)all->rows;
    return (double)triangle_size(centre->problem.outputs) * rows *
           gram_row_cost(centre->problem.width, all->entries / rows);
}

/* Newton needs about ten factorisations and four Hessians where conjugate gradients need a couple
 * of hundred products. A small Hessian wins whatever the estimate: it is blind to conditioning. */
static bool hessian_pays(const struct centre *centre)
{
    const struct problem *problem = &centre->problem;
    const double sites = (double)centre->sites;
    struct error too_large;
    if (!method_check_hessian(problem, CENTRE_TRIANGLES, centre->memory, &too_large))
        return false;
    if (problem->size <= 1000 || centre->options->blocks > 0)
        return true;
    const double with =
        10 * (cost_of_solve(problem->size) + sites * cost_of_triangle(problem->size)) +
        4 * cost_of_hessian(centre) / sites;
    return with < 200 * (cost_of_gradient(centre) / sites + centre->round_trip);
}

const struct method *method_choose(const struct centre *centre)
{
    const struct method *method = method_named(centre->options, centre->topology);
    if (centre->options->method > 0 || hessian_pays(centre))
        return method;
    method = centre->topology == TOPOLOGY_GOSSIP ? &method_gt_saga : &method_newton_cg;
    log_info(centre->log, "method",
             "a Hessian for %s coefficients would not pay, so the method is %s",
             text_count(centre->problem.size).text, method->name);
    return method;
}
