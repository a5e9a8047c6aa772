/* Sigma squared is the greatest eigenvalue of W'W on the vectors whose entries sum to 0. Lanczos's
 * iteration finds it in at most N products with the sparse W, where a dense solver would take N^3
 * steps and the power method, on a ring, N^2 products. */
#include "common/base/random.h"
#include "common/net/graph.h"

#include <math.h>

#define NEGLIGIBLE 1e-14
#define STEPS_BETWEEN_LOOKS 16

/* out += W'W in */
static void add_product(const struct graph *graph, const double *in, double *out)
{
    for (size_t i = 0; i < graph->count; i++) {
        const struct graph_peer *peer = &graph->peers[i];
        double mixed = peer->own_weight * in[i];
        for (size_t k = 0; k < peer->hears.count; k++)
            mixed += peer->weights[k] * in[peer->hears.peers[k]];
        out[i] += peer->own_weight * mixed;
        for (size_t k = 0; k < peer->hears.count; k++)
            out[peer->hears.peers[k]] += peer->weights[k] * mixed;
    }
}

/* Takes away the mean, scales to length 1, and returns the length that there was. */
static double normalise(double *v, size_t n)
{
    double mean = 0, squares = 0;
    for (size_t i = 0; i < n; i++)
        mean += v[i] / (double)n;
    for (size_t i = 0; i < n; i++) {
        v[i] -= mean;
        squares += v[i] * v[i];
    }
    for (size_t i = 0; i < n && squares > 0; i++)
        v[i] /= sqrt(squares);
    return sqrt(squares);
}

/* Of the tridiagonal matrix T, whose entry beta[k] joins rows k - 1 and k. It is the least x in
 * [0, 1] for which all the pivots of x - T are positive. */
static double greatest_eigenvalue(const double *alpha, const double *beta, size_t size)
{
    double low = 0, high = 1;
    for (int halving = 0; halving < 64; halving++) {
        const double x = (low + high) / 2;
        double pivot = 1;
        for (size_t k = 0; k < size && pivot > 0; k++)
            pivot = x - alpha[k] - beta[k] * beta[k] / pivot;
        *(pivot > 0 ? &high : &low) = x;
    }
    return low;
}

static double lanczos(const struct graph *graph, double *v, double *before, double *alpha,
                      double *beta)
{
    const size_t n = graph->count;
    struct random random = random_seeded(0, 0);
    for (size_t i = 0; i < n; i++)
        v[i] = random_uniform(&random);
    normalise(v, n);
    for (size_t k = 0, size = 1;; k++, size++) {
        double *next = before;
        for (size_t i = 0; i < n; i++)
            next[i] *= -beta[k];
        add_product(graph, v, next);
        for (size_t i = 0; i < n; i++)
            alpha[k] += next[i] * v[i];
        for (size_t i = 0; i < n; i++)
            next[i] -= alpha[k] * v[i];
        beta[size] = normalise(next, n);
        before = v;
        v = next;
        if (size == n || beta[size] < NEGLIGIBLE)
            return greatest_eigenvalue(alpha, beta, size);
        if (size % STEPS_BETWEEN_LOOKS == 0) {
            const double value = greatest_eigenvalue(alpha, beta, size);
            if (value - greatest_eigenvalue(alpha, beta, size - STEPS_BETWEEN_LOOKS) < NEGLIGIBLE)
                return value;
        }
    }
}

bool graph_sigma(const struct graph *graph, double *sigma, struct error *error)
{
    struct pool pool = {0};
    const size_t room = graph->count + 1;
    double *work = POOL_NEW(&pool, double, 4 * room);
    if (work == NULL)
        return error_no_memory(error);
    *sigma = sqrt(lanczos(graph, work, work + room, work + 2 * room, work + 3 * room));
    pool_release(&pool);
    return true;
}
