#include "worker/peer/gossip.h"

#include "common/net/wire_task.h"

#include <assert.h>
#include <stdlib.h>

static bool find_place_in_tree(struct peer_gossip *gossip, struct error *error)
{
    const struct peer_setup *setup = gossip->setup;
    struct pool pool = {0};
    const struct graph_tree tree = graph_tree_new(setup->graph->count, &pool);
    const bool ok = pool_check(&pool, error);
    if (ok) {
        graph_search(setup->graph, gossip->plan->message->leader, NULL, &tree);
        gossip->run.parent = links_find(gossip->links, tree.parent[setup->index]);
        FOR_NEIGHBOURS (gossip->links, neighbour)
            gossip->run.edges[neighbour->slot].child =
                tree.parent[neighbour->index] == setup->index;
    }
    pool_release(&pool);
    return ok;
}

bool peer_gossip_begin(struct peer_gossip *gossip, struct error *error)
{
    const struct peer_setup *setup = gossip->setup;
    const struct graph_peer *edges = peer_own_edges(setup);
    struct gossip_run *run = &gossip->run;
    assert(gossip->plan->current && run->edges == NULL);
    run->edges = POOL_NEW(&run->pool, struct gossip_edge, gossip->links->count);
    run->heard = POOL_NEW(&run->pool, const double *, edges->hears.count);
    run->weights =
        (struct neighbourhood){setup->graph->count, edges->hears.count,     edges->weights,
                               edges->own_weight,   setup->graph->directed, setup->sigma};
    return pool_check(&run->pool, error) &&
           site_fit_begin(&run->site, &setup->resources, setup->options, gossip->plan->schema,
                          setup->index, peer_own_name(setup), error) &&
           find_place_in_tree(gossip, error);
}

bool peer_gossip_lead(struct peer_gossip *gossip, const Curvet__Checkpoint *start, double now,
                      struct error *error)
{
    assert(gossip->run.parent == NULL);
    return plan_create_coordinator(gossip->plan, start, gossip->links->round_trip, now,
                                   &gossip->run.coordinator, error);
}

void peer_gossip_end(struct peer_gossip *gossip)
{
    struct gossip_run *run = &gossip->run;
    site_fit_end(&run->site);
    coordinator_destroy(&run->coordinator);
    for (size_t slot = 0; run->edges != NULL && slot < gossip->links->count; slot++)
        queue_release(&run->edges[slot].offers);
    free(run->order_buffer);
    answer_sum_release(&run->sum);
    pool_release(&run->pool);
    *run = (struct gossip_run){0};
}

/* Receiving. */

static uint64_t offer_tag(uint64_t sequence, uint64_t round)
{
    return sequence << 32 ^ round;
}

/* Copies the order, which may have to wait for some neighbour to join. */
static bool store_order(struct gossip_run *run, const struct neighbour *from,
                        const Curvet__Order *order, struct error *error)
{
    if (from != run->parent || order->task == NULL || run->pending != NULL || run->order.open)
        return error_protocol(error, "an order was not expected");
    const size_t size = message_copy_size(&order->base, &NO_LOAN);
    if (size > run->order_capacity) {
        free(run->order_buffer);
        run->order_buffer = malloc(size);
        run->order_capacity = run->order_buffer != NULL ? size : 0;
        if (run->order_buffer == NULL)
            return error_no_memory(error);
    }
    run->pending = (const Curvet__Order *)message_copy(&order->base, &NO_LOAN, run->order_buffer);
    return true;
}

static bool store_offer(struct peer_gossip *gossip, const struct neighbour *from,
                        const Curvet__Offer *offer, struct error *error)
{
    const struct graph_list *hears = &peer_own_edges(gossip->setup)->hears;
    struct queue *offers = &gossip->run.edges[from->slot].offers;
    const struct bytes values = {(const uint8_t *)offer->values,
                                 offer->n_values * sizeof *offer->values};
    /* A sender waits on this peer through a chain of others, so it cannot be more rounds ahead than
     * there are peers. */
    if (graph_list_find(hears, from->index) == hears->count ||
        offers->count > gossip->setup->graph->count)
        return error_protocol(error, "an offer was not expected");
    return queue_push(offers, offer_tag(offer->sequence, offer->round), values) ||
           error_no_memory(error);
}

static const struct problem *shape_of(const struct gossip_run *run)
{
    return executor_problem(run->site.executor);
}

static bool add_reply(struct gossip_run *run, const struct reply *reply, struct error *error)
{
    return answer_sum_add(&run->sum, &reply->answer, &run->order.task.request, shape_of(run),
                          error);
}

static bool add_report(struct gossip_run *run, const struct neighbour *from,
                       const Curvet__Report *report, struct error *error)
{
    struct gossip_edge *edge = &run->edges[from->slot];
    if (!run->order.open || !edge->child || edge->reported || report->reply == NULL ||
        report->reply->sequence != run->order.task.sequence)
        return error_protocol(error, "a report was not expected");
    struct reply reply;
    if (!reply_from_wire(report->reply, &run->order.task, shape_of(run), &reply, error) ||
        !add_reply(run, &reply, error))
        return false;
    assert(run->order.reports_awaited > 0);
    edge->reported = true;
    run->order.reports_awaited--;
    run->messages += report->messages;
    run->bytes += report->bytes;
    return true;
}

bool peer_gossip_receive(struct peer_gossip *gossip, const struct neighbour *from,
                         const Curvet__PeerMessage *message, struct error *error)
{
    switch (message->body_case) {
    case CURVET__PEER_MESSAGE__BODY_ORDER:
        return store_order(&gossip->run, from, message->order, error);
    case CURVET__PEER_MESSAGE__BODY_OFFER:
        return store_offer(gossip, from, message->offer, error);
    case CURVET__PEER_MESSAGE__BODY_REPORT:
        return add_report(&gossip->run, from, message->report, error);
    default:
        return error_protocol(error, "the message is no part of a gossip");
    }
}

/* Orders. */

static void send_counted(struct peer_gossip *gossip, struct neighbour *to,
                         Curvet__PeerMessage *message)
{
    gossip->run.bytes += plan_send_with(gossip->plan, gossip->links, to, message);
    gossip->run.messages++;
}

/* Forwards the order to the children. Then begins its task if that is an update, or else does it.
 */
static bool open_order(struct peer_gossip *gossip, const Curvet__Order *order,
                       const struct task *task, struct error *error)
{
    struct gossip_run *run = &gossip->run;
    const struct request *request = &task->request;
    const struct reply *reply = NULL;
    assert(!run->order.open);
    answer_sum_reset(&run->sum);
    run->order = (struct gossip_order){
        .open = true,
        .mixing = request_is_update(request->kind),
        .task = *task,
        .rounds = request->kind == REQUEST_GOSSIP_ROUNDS ? request->gossip_rounds.rounds : 0,
    };
    FOR_NEIGHBOURS (gossip->links, neighbour) {
        run->edges[neighbour->slot].reported = false;
        if (run->edges[neighbour->slot].child) {
            send_counted(gossip, neighbour, PEER_MESSAGE(ORDER, order, (Curvet__Order *)order));
            run->order.reports_awaited++;
        }
    }
    if (run->order.mixing)
        return executor_begin(run->site.executor, task, &run->weights, error) ||
               site_fit_note_failure(&run->site, error);
    if (!site_fit_run(&run->site, task, &reply, error))
        return false;
    if (reply == NULL)
        return error_protocol(error, "an order repeats a task");
    return add_reply(run, reply, error);
}

/* At the leader: opens an order for the coordinator's next task, if it has one. */
static bool issue_order(struct peer_gossip *gossip, double now, struct error *error)
{
    struct gossip_run *run = &gossip->run;
    struct checkpoint *best = &gossip->plan->best;
    Curvet__Order order = CURVET__ORDER__INIT;
    const struct task *task = coordinator_task(run->coordinator, 0, now);
    order.progress = &gossip->progress->latest;
    if (checkpoint_is_known(best) && (best->message.objective != run->sent_objective ||
                                      best->message.grad_norm != run->sent_grad_norm))
        order.checkpoint = &best->message;
    run->sent_objective = best->message.objective;
    run->sent_grad_norm = best->message.grad_norm;
    if (task == NULL)
        return true;
    struct wire_task wire;
    task_to_wire(task, shape_of(run), &wire);
    order.task = &wire.message;
    return open_order(gossip, &order, task, error);
}

/* At any other peer: opens the parent's order, if one has come. */
static bool follow_order(struct peer_gossip *gossip, struct error *error)
{
    const Curvet__Order *order = gossip->run.pending;
    if (order == NULL)
        return true;
    gossip->run.pending = NULL;
    if (order->progress != NULL)
        peer_progress_update(gossip->progress, order->progress);
    checkpoint_take(&gossip->plan->best, order->checkpoint);
    struct task task;
    return task_from_wire(order->task, shape_of(&gossip->run), TOPOLOGY_GOSSIP, &task, error) &&
           open_order(gossip, order, &task, error);
}

/* Rounds. */

static void send_offers(struct peer_gossip *gossip)
{
    struct gossip_run *run = &gossip->run;
    const struct graph_list *sends = &peer_own_edges(gossip->setup)->sends;
    Curvet__Offer offer = CURVET__OFFER__INIT;
    offer.sequence = run->order.task.sequence;
    offer.round = run->order.round;
    offer.values = (double *)executor_offer(run->site.executor, &offer.n_values);
    site_fit_charge(&run->site, gossip->links->machine);
    for (size_t i = 0; i < sends->count; i++) {
        send_counted(gossip, links_find(gossip->links, sends->peers[i]),
                     PEER_MESSAGE(OFFER, offer, &offer));
        site_fit_count_sums(&run->site, offer.n_values * sizeof *offer.values);
    }
    run->order.offer_length = offer.n_values;
    run->order.offered = true;
}

static bool has_all_offers(const struct peer_gossip *gossip)
{
    const struct graph_list *hears = &peer_own_edges(gossip->setup)->hears;
    for (size_t i = 0; i < hears->count; i++)
        if (gossip->run.edges[links_find(gossip->links, hears->peers[i])->slot].offers.count == 0)
            return false;
    return true;
}

static bool mix_round(struct peer_gossip *gossip, struct error *error)
{
    struct gossip_run *run = &gossip->run;
    const struct graph_list *hears = &peer_own_edges(gossip->setup)->hears;
    for (size_t i = 0; i < hears->count; i++) {
        const struct neighbour *from = links_find(gossip->links, hears->peers[i]);
        const struct record offer = queue_pop(&run->edges[from->slot].offers);
        if (offer.tag != offer_tag(run->order.task.sequence, run->order.round) ||
            offer.bytes.size != run->order.offer_length * sizeof(double))
            return error_protocol(error, "an offer from %s is for another round or size",
                                  from->name);
        run->heard[i] = (const double *)(const void *)offer.bytes.data;
    }
    if (!executor_mix(run->site.executor, run->heard, error))
        return site_fit_note_failure(&run->site, error);
    run->order.offered = false;
    run->order.round++;
    gossip->updates++;
    return true;
}

/* Does as many of the update's rounds as the offers received allow. */
static bool run_rounds(struct peer_gossip *gossip, struct error *error)
{
    struct gossip_run *run = &gossip->run;
    while (run->order.round < run->order.rounds) {
        if (!run->order.offered)
            send_offers(gossip);
        if (!has_all_offers(gossip))
            return true;
        if (!mix_round(gossip, error))
            return false;
    }
    run->order.mixing = false;
    const struct reply *reply = executor_end(run->site.executor);
    site_fit_count_reply(&run->site, &run->order.task, reply);
    return add_reply(run, reply, error);
}

/* Gives the subtree's sum to the parent, or at the leader to the coordinator. */
static bool close_order(struct peer_gossip *gossip, double now, struct error *error)
{
    struct gossip_run *run = &gossip->run;
    Curvet__Report report = CURVET__REPORT__INIT;
    const struct reply sum = {run->order.task.sequence, run->sum.total};
    report.messages = run->messages;
    report.bytes = run->bytes;
    run->messages = run->bytes = 0;
    run->order.open = false;
    if (run->parent != NULL) {
        struct wire_reply wire;
        reply_to_wire(&sum, &run->order.task, shape_of(run), &wire);
        report.reply = &wire.message;
        send_counted(gossip, run->parent, PEER_MESSAGE(REPORT, report, &report));
        return true;
    }
    coordinator_count_traffic(run->coordinator, report.messages, report.bytes);
    return coordinator_reply(run->coordinator, 0, &sum, now, error);
}

enum gossip_event peer_gossip_step(struct peer_gossip *gossip, double now, struct error *error)
{
    struct gossip_run *run = &gossip->run;
    const bool leads = run->parent == NULL;
    bool ok = true;
    assert(leads == (run->coordinator != NULL));
    if (!links_all_joined(gossip->links))
        return GOSSIP_WAITING;
    if (!run->order.open)
        ok = leads ? issue_order(gossip, now, error) : follow_order(gossip, error);
    if (ok && run->order.mixing)
        ok = run_rounds(gossip, error);
    site_fit_charge(&run->site, gossip->links->machine);
    if (!ok)
        return GOSSIP_FAILED;
    if (!run->order.open)
        return leads ? GOSSIP_NO_TASK : GOSSIP_WAITING;
    if (run->order.mixing || run->order.reports_awaited > 0)
        return GOSSIP_WAITING;
    return close_order(gossip, now, error) ? GOSSIP_REPORTED : GOSSIP_FAILED;
}
