/* The star and walk methods, iterate by iterate, against their papers' equations written out with a
 * whole gradient and Hessian for every component. */
#include "tests/support/lockstep.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

enum {
    ROWS = 24,
    BATCH = 2,
    N = ROWS / BATCH, /* components */
    D = 4,            /* three features and the intercept */
    MOST_SHARDS = 3,
    UPDATES = 4 * N,
};
#define STEP 0.11
#define ALPHA 0.6
#define L2 0.3

struct vector {
    double at[D];
};

struct paper {
    struct sample sample;
    size_t m;
    struct vector theta, before;
    struct vector sent[MOST_SHARDS]; /* the theta that each worker holds */

    bool visited[N];
    struct vector visited_at[N]; /* curvature-aided methods */
    struct vector alpha[N];      /* the others */

    struct vector u[MOST_SHARDS], batch;
    double arrivals[MOST_SHARDS];
    size_t in_batch, pending[MOST_SHARDS];
    struct vector pending_gradient[MOST_SHARDS];
};

static struct vector plus(struct vector a, double factor, struct vector b)
{
    for (size_t k = 0; k < D; k++)
        a.at[k] += factor * b.at[k];
    return a;
}

static struct vector penalty(struct vector theta)
{
    theta.at[D - 1] = 0;
    return plus((struct vector){{0}}, L2, theta);
}

/* grad f_i(at) + hess f_i(at) (theta - at), for weighted logistic loss. F is the mean of the f_i.
 */
static struct vector taylor(const struct paper *paper, size_t i, struct vector at,
                            struct vector theta, bool penalised)
{
    const struct sample *sample = &paper->sample;
    double total = 0;
    for (size_t row = 0; row < ROWS; row++)
        total += sample->weight[row];
    struct vector sum = {{0}};
    for (size_t row = i * BATCH; row < (i + 1) * BATCH; row++) {
        struct vector x = {{[D - 1] = 1}};
        memcpy(x.at, sample->x + row * (D - 1), (D - 1) * sizeof(double));
        double z = sample->offset[row];
        double move = 0;
        for (size_t k = 0; k < D; k++) {
            z += x.at[k] * at.at[k];
            move += x.at[k] * (theta.at[k] - at.at[k]);
        }
        const double p = 1 / (1 + exp(-z));
        const double share = N * sample->weight[row] / total;
        sum = plus(sum, share * (p - (sample->y[row] > 0) + p * (1 - p) * move), x);
        sum = plus(sum, penalised ? share : 0, penalty(theta));
    }
    return sum;
}

static struct vector model(const struct paper *paper, size_t i, struct vector theta)
{
    return paper->visited[i] ? taylor(paper, i, paper->visited_at[i], theta, true)
                             : (struct vector){{0}};
}

static struct vector mean_model(const struct paper *paper, struct vector theta)
{
    struct vector mean = {{0}};
    for (size_t i = 0; i < N; i++)
        mean = plus(mean, 1.0 / N, model(paper, i, theta));
    return mean;
}

static void visit(struct paper *paper, size_t i, struct vector at)
{
    paper->visited[i] = true;
    paper->visited_at[i] = at;
}

static void ciag(struct paper *paper, size_t j, size_t i)
{
    visit(paper, i, paper->sent[j]);
    paper->theta = plus(paper->theta, -STEP, mean_model(paper, paper->theta));
}

static void aciag(struct paper *paper, size_t j, size_t i)
{
    (void)j;
    const struct vector ex = plus(paper->theta, ALPHA, plus(paper->theta, -1, paper->before));
    visit(paper, i, ex);
    paper->before = paper->theta;
    paper->theta = plus(ex, -STEP, mean_model(paper, ex));
}

static void sucag(struct paper *paper, size_t j, size_t i)
{
    (void)j;
    const struct vector theta = paper->theta;
    const struct vector bracket =
        plus(taylor(paper, i, theta, theta, true), -1, model(paper, i, theta));
    paper->theta = plus(theta, -STEP, plus(bracket, 1, mean_model(paper, theta)));
    visit(paper, i, theta);
}

/* The first-order methods take the penalty's gradient at the server. */
static struct vector stale_gradient(const struct paper *paper, size_t j, size_t i)
{
    return taylor(paper, i, paper->sent[j], paper->sent[j], false);
}

static struct vector mean_alpha(const struct paper *paper)
{
    struct vector mean = penalty(paper->theta);
    for (size_t i = 0; i < N; i++)
        mean = plus(mean, 1.0 / N, paper->alpha[i]);
    return mean;
}

static void iag(struct paper *paper, size_t j, size_t i)
{
    paper->alpha[i] = stale_gradient(paper, j, i);
    paper->theta = plus(paper->theta, -STEP, mean_alpha(paper));
}

static void sgd(struct paper *paper, size_t j, size_t i)
{
    paper->theta =
        plus(paper->theta, -STEP, plus(stale_gradient(paper, j, i), 1, penalty(paper->theta)));
}

static void minibatch_saga(struct paper *paper, size_t j, size_t i)
{
    const struct vector g = taylor(paper, i, paper->theta, paper->theta, false);
    paper->batch = plus(paper->batch, 1 / (double)paper->m, plus(g, -1, paper->alpha[i]));
    paper->pending[j] = i;
    paper->pending_gradient[j] = g;
    if (++paper->in_batch < paper->m)
        return;
    paper->theta = plus(paper->theta, -STEP, plus(paper->batch, 1, mean_alpha(paper)));
    for (size_t worker = 0; worker < paper->m; worker++)
        paper->alpha[paper->pending[worker]] = paper->pending_gradient[worker];
    paper->batch = (struct vector){{0}};
    paper->in_batch = 0;
}

static void vanilla_adsaga(struct paper *paper, size_t j, size_t i)
{
    const struct vector g = stale_gradient(paper, j, i);
    const struct vector h = plus(g, -1, paper->alpha[i]);
    paper->sent[j] = paper->theta;
    paper->theta = plus(paper->theta, -STEP, plus(h, 1, mean_alpha(paper)));
    paper->alpha[i] = g;
}

static void adsaga(struct paper *paper, size_t j, size_t i)
{
    const double least = fmin(fmin(paper->arrivals[0], paper->arrivals[1]), paper->arrivals[2]);
    const double ratio = (least + 1) / ++paper->arrivals[j];
    const struct vector g = stale_gradient(paper, j, i);
    const struct vector h = plus(g, -1, paper->alpha[i]);
    paper->sent[j] = paper->theta;
    paper->u[j] = plus(plus(paper->u[j], -ratio, paper->u[j]), ratio, h);
    paper->theta = plus(paper->theta, -STEP * ratio, plus(paper->u[j], 1, mean_alpha(paper)));
    paper->alpha[i] = g;
    paper->u[j] = plus(paper->u[j], -(double)paper->m / N, h);
}

struct comparison {
    const char *options;
    void (*rule)(struct paper *paper, size_t worker, size_t component);
    enum order order; /* that the options lead to */
    enum topology topology;
    size_t shards;
    bool sends; /* the rule says which theta a worker gets */
};

/* Workers take turns at uneven rates, so updates are stale by varying amounts. */
static void compare(struct comparison with)
{
    const size_t m = with.shards;
    struct paper paper = {
        .sample = sample_make((struct sample_recipe){"logistic", ROWS, D - 1, .weights = true,
                                                     .offsets = true, .seed = 5}),
        .m = m,
    };
    for (size_t row = 0; row < ROWS; row++)
        paper.sample.weight[row] += 0.1; /* a row of no weight would belong to no block */
    struct lockstep *run = lockstep_create((struct lockstep_setup){
        &paper.sample,
        format("method=%s step=%g l2=%g batch=%d tol=0", with.options, STEP, L2, BATCH), m,
        .topology = with.topology});
    struct random turns = random_seeded(7, 0);
    struct random picks[MOST_SHARDS] = {random_seeded(1, 1), random_seeded(1, 2),
                                        random_seeded(1, 3)};
    size_t done[MOST_SHARDS] = {0};
    for (size_t updates = 0, turn = 0; updates < UPDATES; turn++) {
        require(turn < 10000, "%s made only %zu updates", with.options, updates);
        const size_t j = (size_t[]){0, 0, 0, 1, 1, 2}[random_below(&turns, 6)] % m;
        if (with.topology == TOPOLOGY_WALK)
            paper.sent[j] = paper.theta;
        lockstep_turn(run, j);
        const struct model iterate = coordinator_iterate(run->coordinator);
        if (iterate.run.updates > updates) {
            const size_t block =
                with.order == ORDER_RANDOM ? random_below(&picks[j], N / m) : done[j] % (N / m);
            done[j]++;
            with.rule(&paper, j, j * (N / m) + block);
            updates++;
            for (size_t k = 0; k < D; k++)
                assert_near(iterate.theta[k], paper.theta.at[k], 1e-13);
        }
        if (!with.sends || done[j] == 0)
            paper.sent[j] = paper.theta;
    }
    assert_at_most(0.01, fabs(paper.theta.at[0]) + fabs(paper.theta.at[1]));
}

TEST(ciag_is_algorithm_1)
{
    compare((struct comparison){"ciag", ciag, ORDER_CYCLIC, TOPOLOGY_STAR, 3, false});
    compare((struct comparison){"ciag order=random", ciag, ORDER_RANDOM, TOPOLOGY_WALK, 3, false});
}

TEST(aciag_is_algorithm_1)
{
    const char *options = format("aciag momentum=%g", ALPHA);
    compare((struct comparison){options, aciag, ORDER_CYCLIC, TOPOLOGY_STAR, 1, false});
    compare((struct comparison){options, aciag, ORDER_CYCLIC, TOPOLOGY_WALK, 3, false});
}

TEST(sucag_is_equations_3_to_5)
{
    compare((struct comparison){"sucag", sucag, ORDER_RANDOM, TOPOLOGY_STAR, 1, false});
    compare((struct comparison){"sucag", sucag, ORDER_RANDOM, TOPOLOGY_WALK, 3, false});
}

TEST(adsaga_is_algorithms_1_and_2)
{
    compare((struct comparison){"adsaga", adsaga, ORDER_RANDOM, TOPOLOGY_STAR, 3, true});
    compare((struct comparison){"adsaga vanilla", vanilla_adsaga, ORDER_RANDOM, TOPOLOGY_STAR, 3,
                                true});
}

TEST(baselines_are_their_equations)
{
    compare((struct comparison){"iag order=cyclic", iag, ORDER_CYCLIC, TOPOLOGY_STAR, 3, false});
    compare((struct comparison){"iag", iag, ORDER_RANDOM, TOPOLOGY_WALK, 3, false});
    compare((struct comparison){"sgd", sgd, ORDER_RANDOM, TOPOLOGY_STAR, 3, false});
    compare((struct comparison){"minibatch-saga", minibatch_saga, ORDER_RANDOM, TOPOLOGY_STAR, 3,
                                false});
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(ciag_is_algorithm_1),
        cmocka_unit_test(aciag_is_algorithm_1),
        cmocka_unit_test(sucag_is_equations_3_to_5),
        cmocka_unit_test(adsaga_is_algorithms_1_and_2),
        cmocka_unit_test(baselines_are_their_equations),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
