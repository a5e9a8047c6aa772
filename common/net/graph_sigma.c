/* Sigma squared is the greatest eigenvalue of W'W on the vectors whose entries sum to 0. Lanczos's
 * iteration finds it in at most N products with the sparse W, where a dense solver would take N^3
 * steps and the power method, on a ring, N^2 products. */
#include "common/base/random.h"
#include "common/net/graph.h"

#include <math.h>

/* The eigenvalues lie in [0, 1], so a change below this is rounding error. */
#define TOLERANCE 1e-14
/* A convergence check costs two bisections, which is more than a step on a sparse graph. */
#define CHECK_INTERVAL 16
/* Enough to narrow [0, 1] past the precision of a double. */
#define BISECTIONS 64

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

/* Centres v, scales it to length 1, and returns its length previous the scaling. */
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

/* The tridiagonal matrix T has the diagonal alpha, and beta[k] in rows k - 1 and k. Its greatest
 * eigenvalue is the least x for which all the pivots of xI - T are positive, found by bisection. */
static double greatest_eigenvalue(const double *alpha, const double *beta, size_t size)
{
    double low = 0, high = 1;
    for (int halving = 0; halving < BISECTIONS; halving++) {
        const double x = (low + high) / 2;
        double pivot = 1;
        for (size_t k = 0; k < size && pivot > 0; k++)
            pivot = x - alpha[k] - beta[k] * beta[k] / pivot;
        *(pivot > 0 ? &high : &low) = x;
    }
    return low;
}

static double lanczos(const struct graph *graph, double *v, double *previous, double *alpha,
                      double *beta)
{
    const size_t n = graph->count;
    struct random random = random_seeded(0, 0);
    for (size_t i = 0; i < n; i++)
        v[i] = random_uniform(&random);
    normalise(v, n);
    for (size_t k = 0, size = 1;; k++, size++) {
        double *next = previous;
        for (size_t i = 0; i < n; i++)
            next[i] *= -beta[k];
        add_product(graph, v, next);
        for (size_t i = 0; i < n; i++)
            alpha[k] += next[i] * v[i];
        for (size_t i = 0; i < n; i++)
            next[i] -= alpha[k] * v[i];
        beta[size] = normalise(next, n);
        previous = v;
        v = next;
        if (size == n || beta[size] < TOLERANCE)
            return greatest_eigenvalue(alpha, beta, size);
        if (size % CHECK_INTERVAL == 0) {
            const double value = greatest_eigenvalue(alpha, beta, size);
            if (value - greatest_eigenvalue(alpha, beta, size - CHECK_INTERVAL) < TOLERANCE)
                return value;
        }
    }
}

bool graph_sigma(const struct graph *graph, double *sigma, struct error *error)
{
    struct pool pool = {0};
    const size_t length = graph->count + 1;
    double *work = POOL_NEW(&pool, double, 4 * length);
    if (work == NULL)
        return error_no_memory(error);
    *sigma = sqrt(lanczos(graph, work, work + length, work + 2 * length, work + 3 * length));
    pool_release(&pool);
    return true;
}
