/* A peer's part in any gossip method: its offers, its batches and its answers. */
#include "common/linalg/vector.h"
#include "common/method/gossip.h"

#include <math.h>
#include <string.h>

static struct gossip_site *peer_of(const struct site *site)
{
    return site->state;
}

void gossip_site_create(struct site *site, struct pool *pool, size_t vectors)
{
    *peer_of(site) = (struct gossip_site){
        .offer = POOL_NEW(pool, double, vectors * site->problem.size),
        .offer_size = vectors * site->problem.size,
        .point = POOL_NEW(pool, double, site->problem.size),
    };
}

void gossip_forget(struct site *site)
{
    struct gossip_site *peer = peer_of(site);
    peer->started = peer->overflow = false;
    peer->rows = 0;
}

static bool suits(const struct site *site, const struct request *request,
                  size_t preconditioner_size)
{
    if (request->kind == REQUEST_GOSSIP_ROUNDS)
        return peer_of(site)->started && request->gossip_rounds.step >= 0;
    return request->gossip_setup.preconditioner_size == preconditioner_size;
}

bool gossip_begin(struct site *site, const struct request *request,
                  const struct neighbourhood *near, size_t preconditioner_size,
                  struct gossip_setup *setup, struct error *error)
{
    struct gossip_site *peer = peer_of(site);
    const size_t size = site->problem.size;
    if (!suits(site, request, preconditioner_size))
        return error_protocol(error, "a task does not suit the method");
    if (!site_check_rows(site, gossip_batch_size(site, site->options->batch, 1), error))
        return false;
    *setup = (struct gossip_setup){.first = !peer->started};
    if (request->kind == REQUEST_GOSSIP_SETUP && request->gossip_setup.gradient != NULL) {
        setup->gradient = request->gossip_setup.gradient;
        setup->preconditioner = preconditioner_size > 0 ? setup->gradient + size : NULL;
    }
    vector_copy(size, request->point, peer->point);
    if (setup->first)
        vector_copy(size, request->point, peer->offer);
    peer->started = true;
    peer->near = near;
    peer->bounds.sigma = near->sigma;
    peer->bounds.directed = near->directed;
    peer->bounds.given_weight = 1 - near->own_weight;
    return true;
}

const double *gossip_offer(struct site *site, size_t *length)
{
    struct gossip_site *peer = peer_of(site);
    peer->overflow |= !vector_is_finite(peer->offer_size, peer->offer);
    if (peer->overflow)
        vector_zero(peer->offer_size, peer->offer);
    *length = peer->offer_size;
    return peer->offer;
}

void gossip_end(struct site *site, struct answer *answer)
{
    struct gossip_site *peer = peer_of(site);
    const size_t size = site->problem.size;
    vector_copy(size, peer->offer, site->gradient);
    vector_add(size, -1, peer->point, site->gradient);
    answer->overflow = peer->overflow;
    answer->rows += peer->rows;
    peer->rows = 0;
    answer->gossip = (struct gossip_answer){
        .displacement = site->gradient,
        .squared_distance = vector_dot(size, site->gradient, site->gradient),
        .bounds = peer->bounds,
    };
}

/* Summing differences gives exactly 0 at consensus; a weighted mean would keep adding rounding. */
void gossip_disagreement(const struct site *site, const double *const *heard, double *out)
{
    const struct gossip_site *peer = peer_of(site);
    const size_t size = peer->offer_size;
    const double *own = peer->offer;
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
