/* Carries a gossip. The leader's tasks go down a breadth-first tree of the graph as orders, and the
 * replies are summed on the way up as reports. An update is a run of rounds, in each of which a
 * peer sends an offer to its neighbours and mixes theirs. */
#include "worker/peer/peering.h"

void relay_release(struct peer *peer)
{
    struct relay *relay = &peer->relay;
    FOR_NEIGHBOURS (peer, neighbour)
        queue_release(&neighbour->offers);
    queue_release(&relay->orders);
    unpacker_release(&relay->unpacker);
    tally_release(&relay->tally);
    *relay = (struct relay){.heard = relay->heard};
}

bool relay_begin(struct peer *peer, struct error *error)
{
    struct relay *relay = &peer->relay;
    const struct graph *graph = peer->setup.graph;
    struct pool pool = {0};
    const struct graph_tree tree = graph_tree_new(peer->count, &pool);
    const bool ok = pool_check(&pool, error);
    if (ok) {
        graph_search(graph, peer->plan->leader, NULL, &tree);
        relay->parent = neighbours_find(peer, tree.parent[peer->setup.index]);
        FOR_NEIGHBOURS (peer, neighbour) {
            neighbour->child = tree.parent[neighbour->index] == peer->setup.index;
            relay->children += neighbour->child;
        }
    }
    pool_release(&pool);
    relay->near = (struct neighbourhood){peer->count,          peer->place->hears.count,
                                         peer->place->weights, peer->place->own_weight,
                                         graph->directed,      peer->setup.sigma};
    return ok;
}

static void pass_on(struct peer *peer, struct neighbour *neighbour, Curvet__PeerMessage *message)
{
    peer->relay.bytes += peer_send_in_fit(peer, neighbour, message);
    peer->relay.messages++;
}

static bool take_report(struct peer *peer, struct neighbour *from, const Curvet__Report *report)
{
    struct relay *relay = &peer->relay;
    struct error error;
    if (!relay->busy || !from->child || from->reported || report->reply == NULL ||
        report->reply->sequence != relay->sequence ||
        !tally_add(&relay->tally, report->reply, &error))
        return false;
    from->reported = true;
    relay->awaited--;
    relay->messages += report->messages;
    relay->bytes += report->bytes;
    return true;
}

bool relay_receive(struct peer *peer, struct neighbour *from, const Curvet__PeerMessage *message,
                   double now)
{
    struct relay *relay = &peer->relay;
    const struct graph_list *hears = &peer->place->hears;
    peer->progress_at = now;
    switch (message->body_case) {
    case CURVET__PEER_MESSAGE__BODY_ORDER: {
        /* Kept for the next step, since some neighbour may not be in touch yet. */
        const struct bytes order = message_pack(&peer->machine.packer, &message->order->base);
        return from == relay->parent && message->order->task != NULL && relay->orders.count == 0 &&
               order.data != NULL && queue_push(&relay->orders, 0, order);
    }
    case CURVET__PEER_MESSAGE__BODY_OFFER: {
        /* A sender is ahead by less than the number of peers, since it waits on them in turn. */
        const Curvet__Offer *offer = message->offer;
        from->updates++;
        return graph_list_find(hears, from->index) < hears->count &&
               from->offers.count <= peer->count &&
               queue_push(&from->offers, offer->sequence << 32 ^ offer->round,
                          (struct bytes){(const uint8_t *)offer->values,
                                         offer->n_values * sizeof(double)});
    }
    case CURVET__PEER_MESSAGE__BODY_REPORT:
        return take_report(peer, from, message->report);
    default:
        return false;
    }
}

static bool carry_out(struct peer *peer, Curvet__Order *order, struct error *error)
{
    struct relay *relay = &peer->relay;
    const Curvet__Task *task = order->task;
    const Curvet__Reply *reply = NULL;
    tally_reset(&relay->tally);
    relay->busy = true;
    relay->sequence = task->sequence;
    relay->awaited = relay->children;
    FOR_NEIGHBOURS (peer, neighbour) {
        neighbour->reported = false;
        if (neighbour->child)
            pass_on(peer, neighbour, PEER_MESSAGE(ORDER, order, order));
    }
    if (task->kind == CURVET__TASK__KIND__UPDATE) {
        relay->mixing = true;
        relay->round = 0;
        relay->rounds = task->rounds;
        return executor_begin(peer->part.executor, task, &relay->near, error);
    }
    return executor_run(peer->part.executor, task, &reply, error) &&
           (reply != NULL || error_runtime(error, "an order repeats a task")) &&
           tally_add(&relay->tally, reply, error);
}

/* Takes up the next order, if there is one. */
static bool next_order(struct peer *peer, double now, struct error *error)
{
    struct relay *relay = &peer->relay;
    if (relay->parent == NULL) {
        Curvet__Order order = CURVET__ORDER__INIT;
        order.task = (Curvet__Task *)coordinator_task(peer->coordinator, 0, now);
        order.progress = &peer->progress;
        if (peer->best.n_theta > 0 && (peer->best.objective != relay->told_objective ||
                                       peer->best.grad_norm != relay->told_norm))
            order.checkpoint = &peer->best;
        relay->told_objective = peer->best.objective;
        relay->told_norm = peer->best.grad_norm;
        if (order.task == NULL)
            peer_review(peer, now);
        return order.task == NULL || carry_out(peer, &order, error);
    }
    if (relay->orders.count == 0)
        return true;
    Curvet__Order *order = (Curvet__Order *)message_unpack(
        &relay->unpacker, &curvet__order__descriptor, queue_pop(&relay->orders).bytes, error);
    if (order != NULL && order->progress != NULL)
        peer_take_progress(peer, order->progress);
    if (order != NULL && order->checkpoint != NULL)
        peer_take_checkpoint(peer, order->checkpoint);
    return order != NULL && carry_out(peer, order, error);
}

static void make_offer(struct peer *peer)
{
    struct relay *relay = &peer->relay;
    const struct graph_list *sends = &peer->place->sends;
    Curvet__Offer offer = CURVET__OFFER__INIT;
    offer.sequence = relay->sequence;
    offer.round = relay->round;
    offer.values = (double *)executor_offer(peer->part.executor, &offer.n_values);
    site_fit_charge(&peer->part, &peer->machine);
    for (size_t i = 0; i < sends->count; i++)
        pass_on(peer, neighbours_find(peer, sends->peers[i]), PEER_MESSAGE(OFFER, offer, &offer));
    relay->offer_length = offer.n_values;
    relay->offered = true;
}

/* Does as many rounds as the offers that have come allow. */
static bool mix(struct peer *peer, struct error *error)
{
    struct relay *relay = &peer->relay;
    const struct graph_list *hears = &peer->place->hears;
    for (; relay->round < relay->rounds; relay->round++, peer->updates++) {
        if (!relay->offered)
            make_offer(peer);
        for (size_t i = 0; i < hears->count; i++)
            if (neighbours_find(peer, hears->peers[i])->offers.count == 0)
                return true;
        for (size_t i = 0; i < hears->count; i++) {
            struct neighbour *from = neighbours_find(peer, hears->peers[i]);
            const struct record offer = queue_pop(&from->offers);
            if (offer.tag != (relay->sequence << 32 ^ relay->round) ||
                offer.bytes.size != relay->offer_length * sizeof(double))
                return error_runtime(error, "an offer from %s is for another round or size",
                                     neighbour_name(peer, from));
            relay->heard[i] = (const double *)(const void *)offer.bytes.data;
        }
        relay->offered = false;
        if (!executor_mix(peer->part.executor, relay->heard, error))
            return false;
    }
    relay->mixing = false;
    return tally_add(&relay->tally, executor_end(peer->part.executor), error);
}

static bool report_up(struct peer *peer, double now, struct error *error)
{
    struct relay *relay = &peer->relay;
    Curvet__Report report = CURVET__REPORT__INIT;
    report.reply = &relay->tally.sum;
    report.messages = relay->messages;
    report.bytes = relay->bytes;
    relay->messages = relay->bytes = 0;
    relay->busy = false;
    peer_note_progress(peer, 0, peer->hop + relay->sequence, now);
    if (relay->parent != NULL) {
        pass_on(peer, relay->parent, PEER_MESSAGE(REPORT, report, &report));
        return true;
    }
    coordinator_count_traffic(peer->coordinator, report.messages, report.bytes);
    if (!coordinator_reply(peer->coordinator, 0, report.reply, now, error))
        return false;
    peer_review(peer, now);
    peer->machine.wake_at = now;
    return true;
}

void relay_step(struct peer *peer, double now)
{
    struct relay *relay = &peer->relay;
    struct error error;
    FOR_NEIGHBOURS (peer, neighbour)
        if (neighbour->session == 0)
            return;
    bool ok =
        (relay->busy || next_order(peer, now, &error)) && (!relay->mixing || mix(peer, &error));
    site_fit_charge(&peer->part, &peer->machine);
    if (ok && relay->busy && !relay->mixing && relay->awaited == 0)
        ok = report_up(peer, now, &error);
    if (!ok) {
        error_prefix(&error, "peer %s", peer->setup.names[peer->setup.index]);
        outcome_fail(peer, &error, false, now);
    }
}
