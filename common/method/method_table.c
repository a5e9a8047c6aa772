#include "common/method/method_table.h"

#include "common/base/text.h"
#include "common/linalg/gram.h"
#include "common/method/capacity.h"
#include "common/method/cost.h"
#include "common/method/factor_step.h"

#include <math.h>
#include <string.h>

/* A row NAME stands for `method_NAME`. Add rows at the end: a walk's token holds the index. */
#define METHOD_TABLE(ROW)                                                                          \
    ROW(newton)                                                                                    \
    ROW(newton_cg)                                                                                 \
    ROW(sucag)                                                                                     \
    ROW(ciag)                                                                                      \
    ROW(aciag)                                                                                     \
    ROW(adsaga)                                                                                    \
    ROW(iag)                                                                                       \
    ROW(sgd)                                                                                       \
    ROW(minibatch_saga)                                                                            \
    ROW(gt_saga)                                                                                   \
    ROW(gt_svrg)                                                                                   \
    ROW(st_sopro)                                                                                  \
    ROW(dsgd)                                                                                      \
    ROW(gt_dsgd)                                                                                   \
    ROW(working_set)                                                                               \
    ROW(newton_schur)

#define DECLARE_METHOD(name) extern const struct method method_##name;
METHOD_TABLE(DECLARE_METHOD)

#define LIST_METHOD(name) &method_##name,
static const struct method *const table[] = {METHOD_TABLE(LIST_METHOD)};

/* What a typical fit takes: by Newton's method, and by conjugate gradients. */
enum {
    NEWTON_FACTORISATIONS = 10,
    NEWTON_HESSIANS = 4,
    SCHUR_ROUNDS = 7,
    CONJUGATE_GRADIENT_PRODUCTS = 200,
    /* Up to this width Newton is picked whatever the estimate, since it is cheap either way, and
     * bad conditioning cannot slow it. */
    ALWAYS_NEWTON_WIDTH = 1000,
    /* Above this width, a lasso with more coefficients than rows is faster on a working set. */
    NARROWEST_WORKING_SET = 200,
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
    /* State that a token does not carry would be silently lost at each hop. */
    const bool portable = method->solver->create == NULL || method->solver->archive != NULL;
    return (method->topologies >> topology & 1) != 0 && (topology != TOPOLOGY_WALK || portable);
}

bool method_takes(const struct method *method, const char *setting)
{
    if (method->settings == NULL)
        return false;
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

static double cost_of_newton(const struct solver *solver)
{
    const size_t size = solver->problem.size;
    const double sites = (double)solver->sites;
    return NEWTON_FACTORISATIONS * (cost_of_solve(size) + sites * cost_of_triangle(size)) +
           NEWTON_HESSIANS * cost_of_hessian(solver) / sites;
}

static double cost_of_conjugate_gradients(const struct solver *solver)
{
    return CONJUGATE_GRADIENT_PRODUCTS *
           (cost_of_gradient(solver) / (double)solver->sites + solver->round_trip);
}

static double cost_of_elimination(const struct solver *solver)
{
    const size_t size = solver->problem.size, border = size - solver->factor.count;
    const double sites = (double)solver->sites, rows = (double)solver->totals->rows;
    const size_t like_side = (size_t)sqrt(2 * (double)bordered_size(size, solver->factor));
    return SCHUR_ROUNDS * (cost_of_solve(border) +
                           cost_of_flops((double)(solver->factor.count * border * border)) +
                           sites * cost_of_triangle(like_side) +
                           rows * gram_entry_cost(solver->totals->entries / rows) / sites);
}

static bool hessian_pays(const struct solver *solver)
{
    const size_t size = solver->problem.size;
    if (!capacity_allows_hessian(size, SOLVER_HESSIAN_COPIES, solver->memory))
        return false;
    if (size <= ALWAYS_NEWTON_WIDTH || solver->options->blocks > 0)
        return true;
    return cost_of_newton(solver) < cost_of_conjugate_gradients(solver);
}

static bool elimination_pays(const struct solver *solver)
{
    const size_t size = solver->problem.size;
    if (solver->factor.count < FEWEST_ELIMINATED_LEVELS || fit_has_l1(solver->options) ||
        solver->options->blocks > 0 ||
        !capacity_allows_bordered(size, solver->factor, SOLVER_HESSIAN_COPIES, solver->memory))
        return false;
    return cost_of_elimination(solver) <
           (hessian_pays(solver) ? cost_of_newton(solver) : cost_of_conjugate_gradients(solver));
}

static bool every_fit_has_l1(const struct fit_options *options)
{
    bool positive = true;
    for (size_t i = 0; i < options->l1.count; i++)
        positive &= options->l1.values[i] > 0;
    return options->l1.automatic || positive;
}

static bool working_set_pays(const struct solver *solver)
{
    const size_t size = solver->problem.size;
    return method_runs_on(&method_working_set, solver->topology) &&
           every_fit_has_l1(solver->options) && solver->options->blocks == 0 &&
           size > NARROWEST_WORKING_SET && (size > solver->totals->rows || !hessian_pays(solver));
}

const struct method *method_for_all_coefficients(const struct solver *solver)
{
    return hessian_pays(solver) ? &method_newton : &method_newton_cg;
}

const struct method *method_choose(const struct solver *solver, bool all_sites_current)
{
    if (solver->options->method == 0 && all_sites_current && working_set_pays(solver)) {
        log_info(solver->log, "method",
                 "--l1 should hold most of the %s coefficients at 0, so the method is %s",
                 text_count(solver->problem.size).text, method_working_set.name);
        return &method_working_set;
    }
    if (solver->options->method == 0 && elimination_pays(solver)) {
        log_info(solver->log, "method",
                 "%s of the %s coefficients are one term's levels, so the method is %s",
                 text_count(solver->factor.count).text, text_count(solver->problem.size).text,
                 method_newton_schur.name);
        return &method_newton_schur;
    }
    const struct method *method = method_named(solver->options, solver->topology);
    if (solver->options->method > 0 || hessian_pays(solver))
        return method;
    method = solver->topology == TOPOLOGY_GOSSIP ? &method_gt_saga : &method_newton_cg;
    log_info(solver->log, "method",
             "a Hessian for %s coefficients would not pay, so the method is %s",
             text_count(solver->problem.size).text, method->name);
    return method;
}
