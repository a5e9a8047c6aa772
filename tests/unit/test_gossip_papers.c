/* The gossip methods' first iterates, against plain transcriptions of the papers' equations for
 * logistic regression. The shards are unequal, so row j of peer i has f_ij = (N m_i / rows) loss_j.
 */
#include "tests/support/gossip_lockstep.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

enum {
    N = 4,
    ROWS = 50,
    D = 4, /* with the intercept */
    ROUNDS = 30,
    T = 7,
};
#define LAMBDA 0.05
#define ALPHA 0.3
#define BETA 1.5

static const size_t first_row[N + 1] = {0, 5, 15, 30, ROWS};
static struct sample sample;
static double seen[ROUNDS + 1][N][D];

struct network {
    double w[N][N];
    double x[N][D];
    struct random random[N];
    uint32_t order[2][ROWS];
    size_t next[N];
    bool cyclic;
};

static size_t rows_of(size_t i)
{
    return first_row[i + 1] - first_row[i];
}

static double feature(size_t j, size_t k)
{
    return k + 1 < D ? sample.x[j * (D - 1) + k] : 1;
}

static double penalty(size_t k)
{
    return k + 1 < D ? LAMBDA : 0;
}

/* The probability that x gives the wrong label to row j. */
static double miss(size_t j, const double *x)
{
    double z = 0;
    for (size_t k = 0; k < D; k++)
        z += feature(j, k) * x[k];
    return 1 / (1 + exp(sample.y[j] * z));
}

/* g += factor * the gradient of f_ij at x */
static void add_gradient(size_t i, size_t j, const double *x, double factor, double *g)
{
    for (size_t k = 0; k < D; k++)
        g[k] -= factor * N * (double)rows_of(i) / ROWS * sample.y[j] * miss(j, x) * feature(j, k);
}

struct batch {
    const uint32_t *rows;
    size_t count;
};

static struct batch draw(struct network *net, size_t i, size_t stream, size_t wanted)
{
    uint32_t *rows = net->order[stream] + first_row[i];
    if (wanted >= rows_of(i))
        return (struct batch){rows, rows_of(i)};
    if (!net->cyclic) {
        random_sample(&net->random[i], rows, rows_of(i), wanted);
        return (struct batch){rows, wanted};
    }
    const size_t left = rows_of(i) - net->next[i];
    const struct batch batch = {rows + net->next[i], wanted < left ? wanted : left};
    net->next[i] = (net->next[i] + batch.count) % rows_of(i);
    return batch;
}

/* The penalty's gradient and the batch's mean gradient. */
static void sampled_gradient(size_t i, struct batch s, const double *x, double *g)
{
    for (size_t k = 0; k < D; k++)
        g[k] = penalty(k) * x[k];
    for (size_t b = 0; b < s.count; b++)
        add_gradient(i, s.rows[b], x, 1 / (double)s.count, g);
}

static void record(const struct gossip_run *run)
{
    for (size_t i = 0; i < N && run->rounds <= ROUNDS; i++)
        memcpy(seen[run->rounds][i], run->offers[i], sizeof seen[0][0]);
}

static bool never(struct solve_observer *observer, const struct solve_view *view)
{
    (void)observer, (void)view;
    return false;
}

/* Runs the method, and returns the network at its start. An observer cuts the run into the shortest
 * runs of rounds, with checks among them. */
static struct network run_method(const char *options, const char *graph)
{
    static struct solve_observer observer = {.look = never};
    sample =
        sample_make((struct sample_recipe){"logistic", ROWS, D - 1, .sorted = true, .seed = 5});
    struct gossip_run *run = gossip_run_create(
        (struct lockstep_setup){&sample, format("%s l2=%g step=%g tol=0", options, LAMBDA, ALPHA),
                                N, .unequal = true, .observer = &observer},
        graph);
    run->observe = record;
    while (run->rounds <= ROUNDS)
        assert_true(gossip_run_task(run));

    struct network net = {.cyclic = run->fit->options.order == ORDER_CYCLIC};
    for (size_t i = 0; i < N; i++) {
        const struct graph_peer *peer = &run->graph.peers[i];
        net.w[i][i] = peer->own_weight;
        for (size_t r = 0; r < peer->hears.count; r++)
            net.w[i][peer->hears.peers[r]] = peer->weights[r];
        net.random[i] = random_seeded(run->fit->options.seed, i + 1);
    }
    for (uint32_t j = 0; j < ROWS; j++)
        net.order[0][j] = net.order[1][j] = j;
    return net;
}

static void assert_same(const struct network *net, size_t round)
{
    for (size_t i = 0; i < N; i++) {
        for (size_t k = 0; k < D; k++)
            assert_near(seen[round][i][k], net->x[i][k], 1e-12);
    }
}

/* v_i = sum_r w_ir v_r + factor * u_i */
static void mix(const struct network *net, double v[N][D], double factor, double u[N][D])
{
    double mixed[N][D] = {{0}};
    for (size_t i = 0; i < N; i++) {
        for (size_t k = 0; k < D; k++) {
            for (size_t r = 0; r < N; r++)
                mixed[i][k] += net->w[i][r] * v[r][k];
            mixed[i][k] += factor * u[i][k];
        }
    }
    memcpy(v, mixed, sizeof mixed);
}

enum estimate {
    PLAIN,
    SAGA,
    SVRG
};

/* SAGA's z_ij, or SVRG's tau_i repeated for each row. */
static double anchors[ROWS][D];

static void reduced_gradient(enum estimate kind, size_t round, size_t i, struct batch s,
                             const double *x, double *g)
{
    for (size_t j = first_row[i]; kind == SVRG && round % T == 0 && j < first_row[i + 1]; j++)
        memcpy(anchors[j], x, sizeof anchors[j]);
    sampled_gradient(i, s, x, g);
    if (kind == PLAIN)
        return;
    for (size_t b = 0; b < s.count; b++)
        add_gradient(i, s.rows[b], anchors[s.rows[b]], -1 / (double)s.count, g);
    for (size_t j = first_row[i]; j < first_row[i + 1]; j++)
        add_gradient(i, j, anchors[j], 1 / (double)rows_of(i), g);
    for (size_t b = 0; kind == SAGA && b < s.count; b++)
        memcpy(anchors[s.rows[b]], x, sizeof anchors[0]);
}

static void assert_tracks(const char *method, enum estimate kind, size_t batch, const char *graph)
{
    struct network net = run_method(format("method=%s batch=%zu", method, batch), graph);
    double y[N][D], g[N][D], change[N][D];
    memset(anchors, 0, sizeof anchors);
    for (size_t i = 0; i < N; i++)
        sampled_gradient(i, draw(&net, i, 0, kind == PLAIN ? batch : ROWS), net.x[i], g[i]);
    memcpy(y, g, sizeof y);
    for (size_t round = 1; round <= ROUNDS; round++) {
        mix(&net, net.x, -ALPHA, y);
        for (size_t i = 0; i < N; i++) {
            double fresh[D];
            reduced_gradient(kind, round, i, draw(&net, i, 0, batch), net.x[i], fresh);
            for (size_t k = 0; k < D; k++) {
                change[i][k] = fresh[k] - g[i][k];
                g[i][k] = fresh[k];
            }
        }
        mix(&net, y, 1, change);
        assert_same(&net, round);
    }
}

TEST(gt_saga_is_algorithm_1)
{
    assert_tracks("gt-saga", SAGA, 1, "directed-ring");
    assert_tracks("gt-saga order=cyclic", SAGA, 4, "exponential");
}

TEST(gt_svrg_is_algorithm_2)
{
    assert_tracks(format("gt-svrg inner-steps=%d", T), SVRG, 1, "directed-ring");
    assert_tracks(format("gt-svrg inner-steps=%d", T), SVRG, 6, "ring");
}

TEST(gt_dsgd_tracks_plain_gradients)
{
    assert_tracks("gt-dsgd", PLAIN, 1, "exponential");
    assert_tracks("gt-dsgd", PLAIN, ROWS, "ring");
}

TEST(dsgd_mixes_and_steps)
{
    struct network net = run_method("method=dsgd batch=2", "directed-ring");
    for (size_t round = 1; round <= ROUNDS; round++) {
        double g[N][D];
        for (size_t i = 0; i < N; i++)
            sampled_gradient(i, draw(&net, i, 0, 2), net.x[i], g[i]);
        mix(&net, net.x, -ALPHA, g);
        assert_same(&net, round);
    }
}

/* v = (h_i + I / ALPHA)^-1 v, by Gauss-Jordan elimination. */
static void solve_proximal(size_t i, struct batch s, const double *x, double *v)
{
    double h[D][D] = {{0}};
    for (size_t k = 0; k < D; k++) {
        h[k][k] = penalty(k) + 1 / ALPHA;
        for (const uint32_t *j = s.rows; j < s.rows + s.count; j++) {
            const double curve = miss(*j, x) * (1 - miss(*j, x)) * N * (double)rows_of(i) / ROWS;
            for (size_t l = 0; l < D; l++)
                h[k][l] += curve * feature(*j, k) * feature(*j, l) / (double)s.count;
        }
    }
    for (size_t pivot = 0; pivot < D; pivot++) {
        for (size_t k = 0; k < D; k++) {
            const double factor = k != pivot ? h[k][pivot] / h[pivot][pivot] : 0;
            for (size_t l = 0; l < D; l++)
                h[k][l] -= factor * h[pivot][l];
            v[k] -= factor * v[pivot];
        }
    }
    for (size_t k = 0; k < D; k++)
        v[k] /= h[k][k];
}

static void assert_is_st_sopro(const char *batches, size_t for_gradient, size_t for_hessian)
{
    struct network net = run_method(format("method=st-sopro beta=%g %s", BETA, batches),
                                    scratch_write("edges", "0 1\n1 2\n1 3\n2 3\n"));
    double y[N][D] = {{0}}, q[N][D] = {{0}};
    for (size_t round = 1; round <= ROUNDS; round++) {
        for (size_t i = 0; i < N; i++) {
            double v[D];
            sampled_gradient(i, draw(&net, i, 0, for_gradient), net.x[i], v);
            for (size_t k = 0; k < D; k++)
                v[k] += BETA * y[i][k] + q[i][k];
            solve_proximal(i, draw(&net, i, 1, for_hessian), net.x[i], v);
            for (size_t k = 0; k < D; k++)
                net.x[i][k] -= v[k];
        }
        for (size_t i = 0; i < N; i++) {
            for (size_t k = 0; k < D; k++) {
                y[i][k] = 0;
                for (size_t j = 0; j < N; j++)
                    y[i][k] += net.w[i][j] * (net.x[i][k] - net.x[j][k]);
                q[i][k] += BETA * y[i][k];
            }
        }
        assert_same(&net, round);
    }
}

TEST(st_sopro_is_algorithm_1)
{
    assert_is_st_sopro("batch=6 hessian-batch=3", 6, 3);
    assert_is_st_sopro("", ROWS, ROWS);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(gt_saga_is_algorithm_1),         cmocka_unit_test(gt_svrg_is_algorithm_2),
        cmocka_unit_test(gt_dsgd_tracks_plain_gradients), cmocka_unit_test(dsgd_mixes_and_steps),
        cmocka_unit_test(st_sopro_is_algorithm_1),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
