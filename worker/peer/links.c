#include "worker/peer/links.h"

#include "common/base/text.h"
#include "worker/peer/terms.h"

#include <assert.h>
#include <math.h>
#include <string.h>

enum {
    /* Receiving this much is acknowledged without waiting for the next heartbeat, which keeps small
     * the outbox of a neighbour that only sends. */
    ACKNOWLEDGE_BYTES = 1 << 20
};

bool links_init(struct links *links, const struct peer_setup *setup, struct machine *machine,
                const struct generation *generation, struct pool *pool, struct error *error)
{
    const struct graph_list *list = &peer_own_edges(setup)->neighbours;
    *links = (struct links){
        .setup = setup,
        .machine = machine,
        .generation = generation,
        .neighbours = POOL_NEW(pool, struct neighbour, list->count),
        .round_trip = setup->round_trip,
    };
    if (links->neighbours == NULL)
        return error_no_memory(error);
    links->count = list->count;
    for (size_t slot = 0; slot < list->count; slot++)
        links->neighbours[slot] = (struct neighbour){
            .index = list->peers[slot], .slot = slot, .name = setup->names[list->peers[slot]]};
    return terms_build(setup, pool, &links->terms, error);
}

void links_release(struct links *links)
{
    for (size_t slot = 0; slot < links->count; slot++)
        queue_release(&links->neighbours[slot].outbox);
}

struct neighbour *links_find(const struct links *links, size_t index)
{
    const size_t slot = graph_list_find(&peer_own_edges(links->setup)->neighbours, index);
    return slot < links->count ? &links->neighbours[slot] : NULL;
}

bool links_all_joined(const struct links *links)
{
    FOR_NEIGHBOURS (links, neighbour)
        if (neighbour->session == 0)
            return false;
    return true;
}

void links_name_missing(const struct links *links, char *text, size_t size)
{
    const size_t before = strlen(text);
    FOR_NEIGHBOURS (links, neighbour)
        if (!neighbour_is_usable(neighbour))
            text_append(text, size, "%s%s", strlen(text) > before ? ", " : "", neighbour->name);
}

/* Sending. */

/* Sends over a link that may lose messages, and so keeps a copy of a numbered one. */
static size_t send_packed(struct machine *machine, struct neighbour *to,
                          const Curvet__Envelope *envelope)
{
    const uint64_t number = envelope->peer->number;
    const struct bytes bytes = message_pack(&machine->packer, &envelope->base);
    if (bytes.data == NULL || (number != 0 && !queue_push(&to->outbox, number, bytes)))
        return 0;
    machine->port->send(machine->port, to->index, bytes);
    return bytes.size;
}

/* Returns the message's size, or 0 if memory ran out. */
static size_t transmit(struct links *links, struct neighbour *to, uint64_t to_session,
                       Curvet__PeerMessage *message)
{
    const Curvet__Envelope envelope = ENVELOPE(PEER, peer, message);
    message->from = (char *)peer_own_name(links->setup);
    message->session = links->setup->session;
    message->to_session = to_session;
    message->taken = to_session == to->session ? to->taken : 0;
    message->generation = (Curvet__Generation *)&links->generation->id;
    const size_t size = machine_may_lose_parties(links->machine)
                            ? send_packed(links->machine, to, &envelope)
                            : machine_send(links->machine, to->index, &envelope);
    links->out_of_memory |= size == 0;
    to->unacknowledged_bytes = 0;
    to->bytes += size;
    return size;
}

size_t links_send(struct links *links, struct neighbour *to, Curvet__PeerMessage *message)
{
    assert(to->session != 0);
    /* The neighbour would take a token without its plan, say, for a bad message. */
    if (links->out_of_memory && message->body_case != CURVET__PEER_MESSAGE__BODY_OUTCOME)
        return 0;
    message->number = to->sent + 1;
    const size_t size = transmit(links, to, to->session, message);
    if (size > 0)
        to->sent++;
    return size;
}

void links_send_beat(struct links *links, struct neighbour *to, double now)
{
    const bool accepted = to->session != 0 && to->candidate == 0;
    Curvet__Beat beat = CURVET__BEAT__INIT;
    beat.serial = ++to->serial;
    beat.heard = to->heard;
    beat.deaf = accepted && to->lost;
    beat.hop = links->generation->hop;
    beat.work = links->generation->work;
    beat.terms = accepted ? NULL : &links->terms;
    beat.informed = links->informed;
    beat.rows = peer_own_summary(links->setup)->rows;
    to->sent_at_beat[beat.serial % BEATS_KEPT] = to->sent;
    to->beat_at = now;
    transmit(links, to, accepted ? to->session : to->candidate, PEER_MESSAGE(BEAT, beat, &beat));
}

/* Liveness. */

void links_start(struct links *links, double now)
{
    Curvet__PeerMessage *pulse = PEER_MESSAGE(PULSE, pulse, true);
    pulse->from = (char *)peer_own_name(links->setup);
    pulse->session = links->setup->session;
    machine_set_pulse(links->machine, &ENVELOPE(PEER, peer, pulse));
    FOR_NEIGHBOURS (links, neighbour) {
        neighbour->seen_at = neighbour->usable_at = now;
        links_send_beat(links, neighbour, now);
    }
}

void links_close(struct links *links, ProtobufCBinaryData informed)
{
    assert(informed.len > 0);
    links->informed = informed;
}

static bool is_closing(const struct links *links)
{
    return links->informed.len > 0;
}

void links_mark_lost(struct links *links, struct neighbour *neighbour, const char *how)
{
    if (neighbour->session != 0 && !neighbour->lost && !is_closing(links))
        log_event(peer_report_log(links->setup), LOG_WARNING, "lost",
                  LOG_FIELDS(LOG_TEXT("peer", neighbour->name)), "neighbour %s is lost: %s",
                  neighbour->name, how);
    neighbour->lost = true;
}

void links_mark_refused(struct neighbour *neighbour)
{
    neighbour->refused = true;
}

void links_heartbeat(struct links *links, double now)
{
    char silent[48];
    snprintf(silent, sizeof silent, "silent for %g s", LOST_SECONDS);
    FOR_NEIGHBOURS (links, neighbour) {
        neighbour->rate =
            (double)(neighbour->updates - neighbour->updates_at_beat) / HEARTBEAT_SECONDS;
        neighbour->updates_at_beat = neighbour->updates;
        /* Counting heartbeats keeps this peer's own long tasks from being blamed on others. */
        neighbour->silence += HEARTBEAT_SECONDS;
        /* A neighbour that falls silent once it is refused for its layout has stopped. */
        if (neighbour->silence > (neighbour->other_layout ? HEARTBEAT_SECONDS : LOST_SECONDS))
            links_mark_lost(links, neighbour, silent);
        if (neighbour_is_usable(neighbour))
            neighbour->usable_at = now;
        links_send_beat(links, neighbour, now);
    }
}

/* The handshake. */

static enum arrival_kind accept_session(struct links *links, struct neighbour *from,
                                        const Curvet__Beat *beat, double now)
{
    const bool restarted = from->session != 0;
    if (beat->heard == from->serial && !links->setup->local)
        links->round_trip = fmax(links->round_trip, now - from->beat_at);
    from->session = from->candidate;
    from->candidate = from->sent = from->taken = 0;
    from->resend_serial = from->serial + 1;
    from->lost = from->deaf = from->refused = false;
    from->silence = 0;
    from->seen_at = from->usable_at = now;
    from->rows = beat->rows;
    queue_clear(&from->outbox);
    links_send_beat(links, from, now);
    if (!links->setup->local && !from->other_layout)
        log_event(links->setup->log, LOG_INFO, "joined",
                  LOG_FIELDS(LOG_TEXT("peer", from->name), LOG_NUMBER("rows", beat->rows)),
                  "neighbour %s %s with %s rows", from->name, restarted ? "rejoined" : "joined",
                  text_count(beat->rows).text);
    return restarted ? ARRIVAL_RESTARTED : ARRIVAL_JOINED;
}

/* Takes a beat from a session that is not the accepted one. The session is accepted only once it
 * answers a fresh beat, so that a late beat from a dead process cannot displace its successor. */
static enum arrival_kind shake_hands(struct links *links, struct neighbour *from,
                                     const Curvet__PeerMessage *message, double now)
{
    const Curvet__Beat *beat = message->beat;
    if (from->candidate != message->session) {
        if (beat->terms == NULL)
            return ARRIVAL_NOTHING;
        from->candidate = message->session;
        from->candidate_serial = from->serial + 1;
    }
    from->heard = beat->serial;
    if (message->to_session == links->setup->session && beat->heard >= from->candidate_serial)
        return accept_session(links, from, beat, now);
    links_send_beat(links, from, now);
    return ARRIVAL_NOTHING;
}

/* Receiving. */

/* The neighbour has heard beat `heard`, and has taken messages up to `taken`. */
static void resend_if_lost(struct links *links, struct neighbour *to, uint64_t heard,
                           uint64_t taken)
{
    struct port *port = links->machine->port;
    const bool recent =
        heard >= to->resend_serial && heard <= to->serial && heard + BEATS_KEPT > to->serial;
    if (!recent || taken >= to->sent_at_beat[heard % BEATS_KEPT])
        return;
    to->resend_serial = to->serial + 1;
    for (size_t cursor = to->outbox.head; cursor < to->outbox.tail;)
        port->send(port, to->index, queue_read(&to->outbox, &cursor).bytes);
}

static void take_beat(struct links *links, struct neighbour *from,
                      const Curvet__PeerMessage *message, double now)
{
    const Curvet__Beat *beat = message->beat;
    const bool was_lost = from->lost;
    from->candidate = 0;
    from->heard = beat->serial;
    from->deaf = beat->deaf;
    from->lost = false;
    if (was_lost && !is_closing(links))
        log_event(peer_report_log(links->setup), LOG_INFO, "back",
                  LOG_FIELDS(LOG_TEXT("peer", from->name)), "neighbour %s is back", from->name);
    if (message->to_session == links->setup->session)
        resend_if_lost(links, from, beat->heard, message->taken);
    if (beat->terms != NULL || was_lost)
        links_send_beat(links, from, now);
}

static enum arrival_kind take_message(struct links *links, struct neighbour *from,
                                      const Curvet__PeerMessage *message, size_t bytes, double now)
{
    const bool is_beat = message->body_case == CURVET__PEER_MESSAGE__BODY_BEAT;
    const bool addressed = message->to_session == links->setup->session;
    if (message->session != from->session)
        return is_beat ? shake_hands(links, from, message, now) : ARRIVAL_NOTHING;
    from->silence = 0;
    from->seen_at = now;
    from->bytes += bytes;
    while (addressed && from->outbox.count > 0 && queue_front(&from->outbox).tag <= message->taken)
        queue_pop(&from->outbox);
    if (is_beat) {
        take_beat(links, from, message, now);
        return ARRIVAL_MESSAGE;
    }
    if (!addressed || message->number != from->taken + 1)
        return ARRIVAL_NOTHING;
    from->taken++;
    from->updates += message->body_case == CURVET__PEER_MESSAGE__BODY_TOKEN ||
                     message->body_case == CURVET__PEER_MESSAGE__BODY_OFFER;
    from->unacknowledged_bytes += bytes;
    if (from->unacknowledged_bytes > ACKNOWLEDGE_BYTES && machine_may_lose_parties(links->machine))
        links_send_beat(links, from, now);
    return ARRIVAL_MESSAGE;
}

static struct neighbour *find_by_name(const struct links *links, const char *name)
{
    FOR_NEIGHBOURS (links, neighbour)
        if (strcmp(neighbour->name, name) == 0)
            return neighbour;
    return NULL;
}

struct arrival links_receive(struct links *links, const struct sender *sender,
                             const Curvet__PeerMessage *message, double now, struct error *why)
{
    const struct arrival nothing = {ARRIVAL_NOTHING, NULL};
    if (message->session == 0 || !text_check_name(message->from, why) ||
        (sender->key_name != NULL && strcmp(sender->key_name, message->from) != 0)) {
        machine_drop(links->machine, sender, "it does not come under its sender's name", now);
        return nothing;
    }
    const Curvet__Terms *terms =
        message->body_case == CURVET__PEER_MESSAGE__BODY_BEAT ? message->beat->terms : NULL;
    const enum terms_match match =
        terms != NULL ? terms_compare(links->setup, &links->terms, message->from, terms, why)
                      : TERMS_SAME;
    struct neighbour *from = find_by_name(links, message->from);
    if (match != TERMS_SAME)
        machine_refuse(links->machine, sender, why, now);
    else if (from == NULL)
        machine_drop(links->machine, sender, "its sender is not a neighbour", now);
    if (from == NULL)
        return nothing;
    if (match == TERMS_OTHER_SETTINGS)
        return (struct arrival){ARRIVAL_OTHER_SETTINGS, from};
    if (match == TERMS_OTHER_LAYOUT) {
        from->other_layout = true;
        from->silence = 0;
        /* A neighbour in mid-fit ignores a refusal. So once this peer has ended the fit, the
         * handshake goes on, and the outcome can then tell the neighbour to stop. */
        if (!is_closing(links))
            return (struct arrival){ARRIVAL_OTHER_LAYOUT, from};
    }
    return (struct arrival){take_message(links, from, message, sender->bytes, now), from};
}
