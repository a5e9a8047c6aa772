/* A peer's part in any gossip method: its offers, its batches and its replies. */
#include "common/linalg/vector.h"
#include "common/method/gossip.h"

#include <math.h>
#include <string.h>

static struct gossip_site *peer_of(const struct site *site)
{
    return (struct gossip_site *)site->state;
}

void gossip_site_create(struct site *site, struct pool *pool, size_t vectors)
{
    *peer_of(site) = (struct gossip_site){
        .state = POOL_NEW(pool, double, vectors * site->problem.size),
        .state_size = vectors * site->problem.size,
        .point = POOL_NEW(pool, double, site->problem.size),
    };
}

void gossip_forget(struct site *site)
{
    struct gossip_site *peer = peer_of(site);
    peer->started = peer->overflow = false;
    peer->rows = 0;
}

static bool suits(const struct site *site, const Curvet__Task *task, size_t metric_size)
{
    if (task->rounds > 0)
        return peer_of(site)->started && task->step >= 0;
    return task->n_parameters == site->problem.size + metric_size ||
           (task->n_parameters == 0 && metric_size == 0);
}

bool gossip_begin(struct site *site, const Curvet__Task *task, const struct neighbourhood *near,
                  size_t metric_size, struct gossip_briefing *briefing, struct error *error)
{
    struct gossip_site *peer = peer_of(site);
    const size_t size = site->problem.size;
    if (!suits(site, task, metric_size))
        return error_runtime(error, "a task does not suit %.40s", task->method);
    if (!site_check_rows(site, gossip_batch_size(site, site->options->batch, 1), error))
        return false;
    *briefing = (struct gossip_briefing){.first = !peer->started};
    if (task->rounds == 0 && task->n_parameters > 0) {
        briefing->gradient = task->parameters;
        briefing->metric = metric_size > 0 ? task->parameters + size : NULL;
    }
    vector_copy(size, task->point, peer->point);
    if (briefing->first)
        vector_copy(size, task->point, peer->state);
    peer->started = true;
    peer->near = near;
    peer->peaks[GOSSIP_SIGMA] = near->sigma;
    peer->peaks[GOSSIP_DIRECTED] = near->directed;
    peer->peaks[GOSSIP_GIVEN_WEIGHT] = 1 - near->own_weight;
    return true;
}

const double *gossip_offer(struct site *site, size_t *length)
{
    struct gossip_site *peer = peer_of(site);
    peer->overflow |= !vector_is_finite(peer->state_size, peer->state);
    if (peer->overflow)
        vector_zero(peer->state_size, peer->state);
    *length = peer->state_size;
    return peer->state;
}

void gossip_end(struct site *site, Curvet__Reply *reply)
{
    struct gossip_site *peer = peer_of(site);
    const size_t size = site->problem.size;
    vector_copy(size, peer->state, site->vector);
    vector_add(size, -1, peer->point, site->vector);
    peer->sum = vector_dot(size, site->vector, site->vector);
    reply->overflow = peer->overflow;
    reply->rows += peer->rows;
    peer->rows = 0;
    reply->vector = site->vector;
    reply->n_vector = size;
    reply->sums = &peer->sum;
    reply->n_sums = 1;
    reply->peaks = peer->peaks;
    reply->n_peaks = GOSSIP_PEAKS;
}

/* Differences vanish at consensus, where a weighted mean would go on adding its rounding. */
void gossip_disagreement(const struct site *site, const double *const *heard, double *out)
{
    const struct gossip_site *peer = peer_of(site);
    const size_t size = peer->state_size;
    const double *own = peer->state;
    vector_zero(size, out);
    for (size_t r = 0; r < peer->near->count; r++) {
        const double weight = peer->near->weights[r], *theirs = heard[r];
        for (size_t k = 0; k < size; k++)
            out[k] += weight * (own[k] - theirs[k]);
    }
}

void gossip_local_gradient(const struct site *site, const double *x, double *sum)
{
    const struct problem *problem = &site->problem;
    vector_scale(problem->size, (double)peer_of(site)->near->peers / problem->weight, sum);
    vector_add(problem->penalised, problem->l2, x, sum);
}

bool gossip_sweep(struct site *site, struct sweep *sweep, struct error *error)
{
    peer_of(site)->rows += sweep->count;
    return sweep_run(site->sweeper, sweep, error);
}

void gossip_sampler_reset(const struct site *site, struct gossip_sampler *sampler)
{
    memcpy(sampler->order, site->rows, site->count * sizeof *site->rows);
    sampler->next = 0;
}

struct gossip_batch gossip_all_rows(const struct site *site)
{
    return (struct gossip_batch){site->rows, site->count, 1};
}

struct gossip_batch gossip_draw(struct site *site, struct gossip_sampler *sampler, size_t wanted)
{
    if (wanted >= site->count)
        return gossip_all_rows(site);
    const uint32_t *rows = sampler->order + sampler->next;
    if (site->options->order == ORDER_CYCLIC) {
        const size_t left = site->count - sampler->next;
        wanted = left < wanted + site->min_rows ? left : wanted;
        sampler->next = (sampler->next + wanted) % site->count;
    } else {
        random_sample(&site->random, sampler->order, site->count, wanted);
    }
    return (struct gossip_batch){rows, wanted, (double)site->count / (double)wanted};
}

size_t gossip_batch_size(const struct site *site, size_t given, double share)
{
    const double rows = (double)site->count;
    const double automatic = fmax(ceil(share * rows), fmax((double)site->min_rows, 1));
    return (size_t)fmin(given > 0 ? (double)given : automatic, rows);
}
