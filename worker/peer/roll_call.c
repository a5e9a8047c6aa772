#include "worker/peer/roll_call.h"

#include "common/base/limits.h"
#include "common/net/wire_site.h"

#include <assert.h>

void roll_call_release(struct roll_call *roll)
{
    roll->message = NULL;
    pool_release(&roll->pool);
}

static bool are_distinct_peers(const uint32_t *peers, size_t length, size_t count)
{
    bool listed[LIMIT_WORKERS] = {false};
    assert(count <= LIMIT_WORKERS);
    for (size_t i = 0; i < length; i++) {
        if (peers[i] >= count || listed[peers[i]])
            return false;
        listed[peers[i]] = true;
    }
    return true;
}

bool roll_call_is_valid(const Curvet__RollCall *message, const struct peer_setup *setup)
{
    const size_t count = setup->graph->count;
    const bool asks = negotiation_has_question(setup->options);
    return message->n_summaries == message->n_peers &&
           message->n_profiles == (asks ? message->n_peers : 0) &&
           message->n_findings == message->n_finders &&
           (message->question != NULL ? asks && message->n_peers == count
                                      : message->n_finders == 0) &&
           are_distinct_peers(message->peers, message->n_peers, count) &&
           are_distinct_peers(message->finders, message->n_finders, count);
}

static bool is_listed(const uint32_t *peers, size_t length, size_t index)
{
    for (size_t i = 0; i < length; i++)
        if (peers[i] == index)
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

/* Replaces a message's list by a copy in `pool` that ends with `item`, unless memory runs out. */
#define APPEND(message, list, type, item, pool)                                                    \
    do {                                                                                           \
        typedef type element;                                                                      \
        element const added = (item);                                                              \
        element *longer = POOL_NEW(pool, element, (message)->n_##list + 1);                        \
        if (longer == NULL)                                                                        \
            break;                                                                                 \
        for (size_t at = 0; at < (message)->n_##list; at++)                                        \
            longer[at] = (message)->list[at];                                                      \
        longer[(message)->n_##list++] = added;                                                     \
        (message)->list = longer;                                                                  \
    } while (0)

static bool add_profile(struct roll_call *roll, const struct peer_setup *setup, struct error *error)
{
    struct site_response response = {0};
    const bool ok = site_respond(&setup->resources, &(struct site_request){.kind = SITE_PROFILE},
                                 &response, error);
    if (ok)
        APPEND(roll->message, profiles, Curvet__Profile *,
               profile_to_wire(&response.profile, &roll->pool), &roll->pool);
    site_response_release(&response);
    return ok;
}

static bool add_self(struct roll_call *roll, const struct peer_setup *setup, struct error *error)
{
    struct pool *pool = &roll->pool;
    const struct summary *summary =
        site_public_summary(&setup->resources, peer_own_summary(setup), pool);
    if (!pool_check(pool, error))
        return false;
    APPEND(roll->message, peers, uint32_t, (uint32_t)setup->index, pool);
    APPEND(roll->message, summaries, Curvet__Summary *, summary_to_wire(summary, pool), pool);
    return (!negotiation_has_question(setup->options) || add_profile(roll, setup, error)) &&
           pool_check(pool, error);
}

static bool add_finding(struct roll_call *roll, const struct peer_setup *setup, struct error *error)
{
    struct pool *pool = &roll->pool;
    const struct site_request request = {
        SITE_FINDING, setup->options, .question = question_from_wire(roll->message->question, pool),
        .requester = peer_own_name(setup)};
    struct site_response response = {0};
    bool ok =
        pool_check(pool, error) && (peer_own_summary(setup)->rows == 0 ||
                                    site_respond(&setup->resources, &request, &response, error) ||
                                    error_wrap(error, "peer %s", peer_own_name(setup)));
    const Curvet__Finding *finding = ok ? finding_to_wire(&response.finding, pool) : NULL;
    if (finding != NULL) {
        APPEND(roll->message, finders, uint32_t, (uint32_t)setup->index, pool);
        APPEND(roll->message, findings, Curvet__Finding *,
               MESSAGE_CLONE(pool, Curvet__Finding, finding), pool);
    }
    site_response_release(&response);
    return ok && pool_check(pool, error);
}

/* Checks what all the peers have added, and puts it in the cluster's order. */
static bool read_parties(struct roll_call *roll, const struct peer_setup *setup,
                         struct negotiation *negotiation, struct error *error)
{
    const Curvet__RollCall *message = roll->message;
    struct party *parties = POOL_NEW(&roll->pool, struct party, message->n_peers);
    if (!pool_check(&roll->pool, error))
        return false;
    for (size_t i = 0; i < message->n_peers; i++) {
        const size_t index = message->peers[i];
        struct party *party = &parties[index];
        party->name = setup->names[index];
        party->summary = summary_from_wire(message->summaries[i], &roll->pool);
        if (message->n_profiles > 0)
            party->profile = profile_from_wire(message->profiles[i], &roll->pool);
        if (!pool_check(&roll->pool, error) || !schema_check_summary(party->summary, error) ||
            (party->profile != NULL && !negotiation_check_profile(party->profile, error)))
            return error_wrap(error, "peer %s", party->name);
        if (message->n_fingerprints == message->n_peers &&
            message->fingerprints[index] != party->summary->fingerprint)
            return error_raise(error, ERROR_CONFLICT,
                               "peer %s came back with changed data in mid-fit; start all peers "
                               "again to use the new data",
                               party->name);
    }
    for (size_t i = 0; i < message->n_finders; i++)
        parties[message->finders[i]].finding = finding_from_wire(message->findings[i], &roll->pool);
    *negotiation = (struct negotiation){setup->options, parties, message->n_peers, setup->log};
    return pool_check(&roll->pool, error);
}

static bool begin_second_lap(struct roll_call *roll, const struct peer_setup *setup,
                             struct error *error)
{
    struct negotiation negotiation;
    struct question question;
    if (!read_parties(roll, setup, &negotiation, error) ||
        !negotiation_open(&negotiation, &roll->pool, &question, error))
        return false;
    roll->message->question = question_to_wire(&question, &roll->pool);
    return pool_check(&roll->pool, error);
}

static bool add_what_is_due(struct roll_call *roll, const struct peer_setup *setup, bool *added,
                            struct error *error)
{
    const Curvet__RollCall *message = roll->message;
    *added = !is_listed(message->peers, message->n_peers, setup->index);
    if (*added && !add_self(roll, setup, error))
        return false;
    if (message->n_peers < setup->graph->count || !negotiation_has_question(setup->options) ||
        is_listed(message->finders, message->n_finders, setup->index))
        return true;
    *added = true;
    return (message->question != NULL || begin_second_lap(roll, setup, error)) &&
           add_finding(roll, setup, error);
}

bool roll_call_sign(struct roll_call *roll, const struct peer_setup *setup,
                    const Curvet__RollCall *given, const struct plan *last, bool *added,
                    struct error *error)
{
    assert(roll->message == NULL);
    const Curvet__RollCall merged = with_history(given, last);
    roll->message = MESSAGE_CLONE(&roll->pool, Curvet__RollCall, &merged);
    if (pool_check(&roll->pool, error) && add_what_is_due(roll, setup, added, error))
        return true;
    roll_call_release(roll);
    return false;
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
    const Curvet__RollCall *message = roll->message;
    return (negotiation_has_question(setup->options) ? message->n_finders : message->n_peers) ==
           setup->graph->count;
}

bool roll_call_make_plan(struct roll_call *roll, const struct peer_setup *setup, Curvet__Plan *plan,
                         size_t *rows, struct error *error)
{
    const size_t count = setup->graph->count;
    const struct question unasked = fit_question(setup->options);
    const struct question *question = question_from_wire(roll->message->question, &roll->pool);
    uint64_t *fingerprints = POOL_NEW(&roll->pool, uint64_t, count);
    struct negotiation negotiation;
    struct agreed_fit agreed;
    assert(roll_call_is_complete(roll, setup));
    if (!pool_check(&roll->pool, error) || !read_parties(roll, setup, &negotiation, error) ||
        !negotiation_close(&negotiation, question != NULL ? question : &unasked, &roll->pool,
                           &agreed, error))
        return false;
    for (size_t i = 0; i < count; i++)
        fingerprints[i] = negotiation.parties[i].summary->fingerprint;
    *rows = agreed.rows;
    curvet__plan__init(plan);
    plan->schema = schema_to_wire(agreed.schema, &roll->pool);
    plan->fingerprints = fingerprints;
    plan->n_fingerprints = count;
    plan->leader = (uint32_t)setup->index;
    return pool_check(&roll->pool, error);
}
