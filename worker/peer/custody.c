#include "worker/peer/custody.h"

#include <assert.h>
#include <string.h>

/* A token that finds no work in this many hops for each peer is waiting for one that is out of
 * reach. It then pauses at each hop, so as not to fill the network and the processors. */
#define STALLED_HOPS_PER_PEER 4
#define STALLED_PAUSE_SECONDS 0.1

bool custody_init(struct custody *custody, const struct peer_setup *setup,
                  struct generation *generation, struct pool *pool, struct error *error)
{
    *custody = (struct custody){
        .setup = setup,
        .generation = generation,
        /* Executors number their streams up from 0, so these are numbered down from the top. */
        .random = random_seeded(setup->options->seed, ~setup->index - 1),
        .trail = CURVET__TRAIL__INIT,
    };
    custody->trail.n_visits = setup->graph->count;
    custody->trail.visits = POOL_NEW(pool, uint64_t, setup->graph->count);
    return pool_check(pool, error);
}

void custody_drop(struct custody *custody)
{
    custody->held = false;
    custody->passed_to = NULL;
}

void custody_begin_trail(struct custody *custody)
{
    Curvet__Trail *trail = &custody->trail;
    assert(!custody->held);
    trail->hop = 1;
    trail->idle = 0;
    memset(trail->visits, 0, trail->n_visits * sizeof *trail->visits);
}

static void advance_generation(struct custody *custody, double now)
{
    const Curvet__Trail *trail = &custody->trail;
    generation_advance(custody->generation, trail->hop, trail->hop - trail->idle, now);
}

bool custody_take_trail(struct custody *custody, const Curvet__Trail *trail, double now)
{
    Curvet__Trail *own = &custody->trail;
    if (custody->held || trail == NULL || trail->n_visits != own->n_visits ||
        trail->idle > trail->hop)
        return false;
    own->hop = trail->hop;
    own->idle = trail->idle;
    memcpy(own->visits, trail->visits, own->n_visits * sizeof *own->visits);
    advance_generation(custody, now);
    return true;
}

void custody_record_visit(struct custody *custody, bool worked, double now)
{
    Curvet__Trail *trail = &custody->trail;
    trail->visits[custody->setup->index] = trail->hop;
    if (worked)
        trail->idle = 0;
    const bool stalled =
        trail->idle > STALLED_HOPS_PER_PEER * trail->n_visits && !custody->setup->local;
    custody->held = true;
    custody->passed_to = NULL;
    custody->pass_at = stalled ? now + STALLED_PAUSE_SECONDS : now;
    advance_generation(custody, now);
}

/* A usable neighbour from the list, or NULL. Always choosing the least recently visited takes a
 * token to every peer that can be reached. */
static struct neighbour *choose(struct custody *custody, const struct links *links,
                                const struct graph_list *list, enum walk_rule rule)
{
    const uint64_t *visits = custody->trail.visits;
    struct neighbour *chosen = NULL;
    for (size_t i = 0, usable = 0; i < list->count; i++) {
        struct neighbour *neighbour = links_find(links, list->peers[i]);
        if (!neighbour_is_usable(neighbour))
            continue;
        if (rule == WALK_UNIFORM
                ? random_below(&custody->random, ++usable) == 0
                : chosen == NULL || visits[neighbour->index] < visits[chosen->index])
            chosen = neighbour;
    }
    return chosen;
}

struct neighbour *custody_pass(struct custody *custody, const struct links *links,
                               enum walk_rule rule, double now)
{
    const struct graph_peer *edges = peer_own_edges(custody->setup);
    Curvet__Trail *trail = &custody->trail;
    struct neighbour *next = NULL;
    assert(custody->held);
    if (now < custody->pass_at)
        return NULL;
    /* A token that found no work here heads for the peers that it has not seen lately. It goes
     * against a directed edge only if the way ahead is blocked or has had no work for a lap. */
    if (trail->idle <= trail->n_visits)
        next = choose(custody, links, &edges->sends, trail->idle == 0 ? rule : WALK_LEAST_RECENT);
    if (next == NULL)
        next = choose(custody, links, &edges->neighbours, WALK_LEAST_RECENT);
    if (next == NULL)
        return NULL;
    trail->hop++;
    trail->idle++;
    custody->held = false;
    custody->passed_to = next;
    return next;
}

const struct neighbour *custody_lost_with(const struct custody *custody)
{
    const struct neighbour *holder = custody->passed_to;
    const bool moved_on = custody->generation->hop > custody->trail.hop;
    return holder != NULL && !moved_on && !neighbour_is_usable(holder) ? holder : NULL;
}
