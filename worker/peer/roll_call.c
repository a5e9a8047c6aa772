#include "worker/peer/roll_call.h"

#include "common/base/limits.h"
#include "common/net/wire_data.h"

#include <assert.h>

void roll_call_release(struct roll_call *roll)
{
    roll->message = NULL;
    pool_release(&roll->pool);
}

bool roll_call_is_valid(const Curvet__RollCall *message, size_t count)
{
    bool listed[LIMIT_WORKERS] = {false};
    assert(count <= LIMIT_WORKERS);
    if (message->n_peers != message->n_summaries)
        return false;
    for (size_t i = 0; i < message->n_peers; i++) {
        if (message->peers[i] >= count || listed[message->peers[i]])
            return false;
        listed[message->peers[i]] = true;
    }
    return true;
}

static bool is_listed(const Curvet__RollCall *message, size_t index)
{
    for (size_t i = 0; i < message->n_peers; i++)
        if (message->peers[i] == index)
            return true;
    return false;
}

/* A shallow copy, with the last plan's fingerprints and whichever checkpoint is further on. */
static Curvet__RollCall with_history(const Curvet__RollCall *given, const struct plan *last)
{
    Curvet__RollCall message = *given;
    const Curvet__Checkpoint *theirs = given->checkpoint;
    if (plan_exists(last) && given->n_fingerprints == 0) {
        message.fingerprints = last->message->fingerprints;
        message.n_fingerprints = last->message->n_fingerprints;
    }
    if (checkpoint_is_known(&last->best) && (theirs == NULL || theirs->progress == NULL ||
                                             last->best.progress.passes > theirs->progress->passes))
        message.checkpoint = (Curvet__Checkpoint *)&last->best.message;
    return message;
}

static bool append_self(Curvet__RollCall *message, const struct peer_setup *setup,
                        struct pool *pool, struct error *error)
{
    const size_t count = message->n_peers;
    uint32_t *peers = POOL_NEW(pool, uint32_t, count + 1);
    Curvet__Summary **summaries = POOL_NEW(pool, Curvet__Summary *, count + 1);
    Curvet__Summary *own = summary_to_wire(peer_own_summary(setup), pool);
    if (!pool_check(pool, error))
        return false;
    for (size_t i = 0; i < count; i++) {
        peers[i] = message->peers[i];
        summaries[i] = message->summaries[i];
    }
    peers[count] = (uint32_t)setup->index;
    summaries[count] = own;
    message->peers = peers;
    message->summaries = summaries;
    message->n_peers = message->n_summaries = count + 1;
    return true;
}

bool roll_call_sign(struct roll_call *roll, const struct peer_setup *setup,
                    const Curvet__RollCall *given, const struct plan *last, bool *added,
                    struct error *error)
{
    assert(roll->message == NULL);
    const Curvet__RollCall merged = with_history(given, last);
    Curvet__RollCall *copy = MESSAGE_CLONE(&roll->pool, Curvet__RollCall, &merged);
    *added = !is_listed(given, setup->index);
    if (!pool_check(&roll->pool, error) ||
        (*added && !append_self(copy, setup, &roll->pool, error))) {
        roll_call_release(roll);
        return false;
    }
    roll->message = copy;
    return true;
}

void roll_call_send(struct roll_call *roll, struct links *links, struct neighbour *to,
                    const Curvet__Trail *trail)
{
    roll->message->trail = (Curvet__Trail *)trail;
    links_send(links, to, PEER_MESSAGE(ROLL_CALL, roll_call, roll->message));
    roll_call_release(roll);
}

bool roll_call_is_complete(const struct roll_call *roll, const struct peer_setup *setup)
{
    return roll->message->n_peers == setup->graph->count;
}

size_t roll_call_rows(const struct roll_call *roll)
{
    size_t rows = 0;
    for (size_t i = 0; i < roll->message->n_summaries; i++)
        rows += roll->message->summaries[i]->rows;
    return rows;
}

/* Checks the summaries, and puts them and their fingerprints in the cluster's order. */
static bool read_summaries(struct roll_call *roll, const struct peer_setup *setup,
                           struct schema_site *sites, uint64_t *fingerprints, struct error *error)
{
    const Curvet__RollCall *message = roll->message;
    for (size_t i = 0; i < message->n_peers; i++) {
        const size_t index = message->peers[i];
        const char *name = setup->names[index];
        sites[index] =
            (struct schema_site){name, summary_from_wire(message->summaries[i], &roll->pool)};
        fingerprints[index] = message->summaries[i]->fingerprint;
        if (!pool_check(&roll->pool, error) || !schema_check_summary(sites[index].summary, error))
            return error_wrap(error, "peer %s", name);
        if (message->n_fingerprints == message->n_peers &&
            message->fingerprints[index] != fingerprints[index])
            return error_raise(error, ERROR_CONFLICT,
                               "peer %s came back with changed data in mid-fit; start all peers "
                               "again to use the new data",
                               name);
    }
    return true;
}

bool roll_call_make_plan(struct roll_call *roll, const struct peer_setup *setup, Curvet__Plan *plan,
                         struct error *error)
{
    const size_t count = setup->graph->count;
    const struct fit_options *options = setup->options;
    const struct schema_options rules = fit_schema_options(options);
    struct schema_site *sites = POOL_NEW(&roll->pool, struct schema_site, count);
    uint64_t *fingerprints = POOL_NEW(&roll->pool, uint64_t, count);
    const struct schema *schema;
    assert(roll_call_is_complete(roll, setup));
    if (!pool_check(&roll->pool, error) ||
        !read_summaries(roll, setup, sites, fingerprints, error) ||
        !schema_build(sites, count, &rules, setup->log, &roll->pool, &schema, error))
        return false;
    curvet__plan__init(plan);
    plan->schema = schema_to_wire(schema, &roll->pool);
    plan->fingerprints = fingerprints;
    plan->n_fingerprints = count;
    plan->leader = (uint32_t)setup->index;
    return pool_check(&roll->pool, error);
}
