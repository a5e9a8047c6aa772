/* The edges: who is at the other end, whether it is alive, and messages that arrive once and in
 * order. A beat follows earlier messages along the same connection, so one that has been heard
 * shows exactly what was lost, and nothing large is sent again merely because a link is slow. */
#include "common/base/text.h"
#include "worker/peer/peering.h"

#include <math.h>
#include <string.h>

enum {
    ACKNOWLEDGE_BYTES = 1 << 20 /* so that a neighbour that only sends can free its copies */
};

struct neighbour *neighbours_find(const struct peer *peer, size_t index)
{
    const size_t at = graph_list_find(&peer->place->neighbours, index);
    return at < peer->place->neighbours.count ? &peer->neighbours[at] : NULL;
}

static size_t transmit(struct peer *peer, struct neighbour *neighbour, Curvet__PeerMessage *message,
                       uint64_t to)
{
    message->from = (char *)peer->setup.names[peer->setup.index];
    message->session = peer->setup.session;
    message->to_session = to;
    message->taken = to == neighbour->session ? neighbour->taken : 0;
    message->generation = &peer->generation;
    machine_send(&peer->machine, neighbour->index, &ENVELOPE(PEER, peer, message));
    neighbour->unacknowledged_bytes = 0;
    neighbour->bytes += peer->machine.packer.size;
    return peer->machine.packer.size;
}

size_t neighbour_send(struct peer *peer, struct neighbour *neighbour, Curvet__PeerMessage *message)
{
    struct error error;
    message->number = ++neighbour->sent;
    const size_t size = transmit(peer, neighbour, message, neighbour->session);
    const struct bytes copy = {peer->machine.packer.data, size};
    if (size == 0 || (machine_may_lose_parties(&peer->machine) &&
                      !queue_push(&neighbour->outbox, message->number, copy))) {
        error_format(&error, ERROR_RUNTIME, "out of memory for a message");
        machine_fail(&peer->machine, &error);
    }
    return size;
}

void neighbour_send_beat(struct peer *peer, struct neighbour *neighbour, double now)
{
    const bool accepted = neighbour->session != 0 && neighbour->candidate == 0;
    Curvet__Beat beat = CURVET__BEAT__INIT;
    beat.serial = ++neighbour->serial;
    beat.heard = neighbour->heard;
    beat.deaf = accepted && neighbour->lost;
    beat.hop = peer->hop;
    beat.work = peer->work;
    beat.terms = accepted ? NULL : &peer->terms;
    beat.informed =
        (ProtobufCBinaryData){peer->outcome != NULL ? (peer->count + 7) / 8 : 0, peer->informed};
    beat.rows = shard_summary(peer->setup.resources.shard)->rows;
    neighbour->sent_by[beat.serial % BEATS_KEPT] = neighbour->sent;
    neighbour->beat_at = now;
    transmit(peer, neighbour, PEER_MESSAGE(BEAT, beat, &beat),
             accepted ? neighbour->session : neighbour->candidate);
}

void neighbour_lose(struct peer *peer, struct neighbour *neighbour, const char *how)
{
    if (neighbour->session != 0 && !neighbour->lost && peer->outcome == NULL)
        log_event(peer->log, LOG_WARNING, "lost",
                  LOG_FIELDS(LOG_TEXT("peer", neighbour_name(peer, neighbour))),
                  "neighbour %s is lost: %s", neighbour_name(peer, neighbour), how);
    neighbour->lost = true;
}

void neighbours_beat(struct peer *peer, double now)
{
    char silent[48];
    snprintf(silent, sizeof silent, "silent for %g s", LOST_SECONDS);
    FOR_NEIGHBOURS (peer, neighbour) {
        neighbour->rate =
            (double)(neighbour->updates - neighbour->updates_at_beat) / HEARTBEAT_SECONDS;
        neighbour->updates_at_beat = neighbour->updates;
        /* Counted only while awake, so that this peer's own long task is not blamed on others. */
        if ((neighbour->silence += HEARTBEAT_SECONDS) > LOST_SECONDS)
            neighbour_lose(peer, neighbour, silent);
        if (neighbour_is_usable(neighbour))
            neighbour->usable_at = now;
        neighbour_send_beat(peer, neighbour, now);
    }
}

void neighbours_name_missing(const struct peer *peer, char *text, size_t size)
{
    const size_t before = strlen(text);
    FOR_NEIGHBOURS (peer, neighbour)
        if (!neighbour_is_usable(neighbour))
            text_append(text, size, "%s%s", strlen(text) > before ? ", " : "",
                        neighbour_name(peer, neighbour));
}

static bool check_terms(const struct peer *peer, const char *name, const Curvet__Terms *theirs,
                        struct error *error)
{
    const Curvet__Terms *ours = &peer->terms;
    const char *own = peer->setup.names[peer->setup.index];
    struct fit_options options;
    if (strcmp(ours->topology, theirs->topology) != 0)
        return error_input(error, "--topology is %s at %s but %.20s at %s", ours->topology, own,
                           theirs->topology, name);
    if (ours->names != theirs->names)
        return error_input(
            error, "the cluster files of %s and %s do not list the same peers in the same order",
            own, name);
    if (!fit_options_import(theirs->settings, theirs->n_settings, peer->setup.topology, &options,
                            error))
        return error_wrap(error, "the options of %s", name);
    if (!fit_options_agree(peer->setup.options, own, &options, name, error))
        return false;
    if (ours->edges != theirs->edges)
        return error_input(error, "--graph is %s at %s but %.200s at %s, with other edges",
                           ours->graph, own, theirs->graph, name);
    if (strcmp(ours->walk, theirs->walk) != 0)
        return error_input(error, "--walk is %s at %s but %.20s at %s", ours->walk, own,
                           theirs->walk, name);
    return true;
}

static void accept_session(struct peer *peer, struct neighbour *neighbour, const Curvet__Beat *beat,
                           double now)
{
    const bool restarted = neighbour->session != 0;
    if (beat->heard == neighbour->serial && !peer->setup.local)
        peer->round_trip = fmax(peer->round_trip, now - neighbour->beat_at);
    neighbour->session = neighbour->candidate;
    neighbour->candidate = neighbour->sent = neighbour->taken = 0;
    neighbour->resend_serial = neighbour->serial + 1;
    neighbour->lost = neighbour->deaf = neighbour->refused = false;
    neighbour->has_plan = neighbour->has_outcome = neighbour->knows_all = false;
    neighbour->silence = 0;
    neighbour->seen_at = neighbour->usable_at = now;
    neighbour->rows = beat->rows;
    queue_clear(&neighbour->outbox);
    neighbour_send_beat(peer, neighbour, now);
    if (!peer->setup.local)
        log_event(peer->log, LOG_INFO, "joined",
                  LOG_FIELDS(LOG_TEXT("peer", neighbour_name(peer, neighbour)),
                             LOG_NUMBER("rows", beat->rows)),
                  "neighbour %s %s with %s rows", neighbour_name(peer, neighbour),
                  restarted ? "rejoined" : "joined", text_count(beat->rows).text);
    if (restarted)
        peer_regenerate(peer, "has restarted", neighbour, now);
}

/* A session is accepted only once it has shown that it is alive now, so that a late beat from a
 * dead process cannot displace its successor. */
static void court(struct peer *peer, struct neighbour *neighbour,
                  const Curvet__PeerMessage *message, double now)
{
    const Curvet__Beat *beat = message->beat;
    if (neighbour->candidate != message->session) {
        neighbour->candidate = message->session;
        neighbour->candidate_serial = neighbour->serial + 1;
    }
    neighbour->heard = beat->serial;
    if (message->to_session == peer->setup.session && beat->heard >= neighbour->candidate_serial)
        accept_session(peer, neighbour, beat, now);
    else
        neighbour_send_beat(peer, neighbour, now);
}

static void resend_if_lost(struct peer *peer, struct neighbour *neighbour, uint64_t heard,
                           uint64_t taken)
{
    struct port *port = peer->machine.port;
    if (heard < neighbour->resend_serial || heard > neighbour->serial ||
        heard + BEATS_KEPT <= neighbour->serial || taken >= neighbour->sent_by[heard % BEATS_KEPT])
        return;
    neighbour->resend_serial = neighbour->serial + 1;
    for (size_t cursor = neighbour->outbox.head; cursor < neighbour->outbox.tail;)
        port->send(port, neighbour->index, queue_read(&neighbour->outbox, &cursor).bytes);
}

static void take_beat(struct peer *peer, struct neighbour *neighbour,
                      const Curvet__PeerMessage *message, double now)
{
    const Curvet__Beat *beat = message->beat;
    const bool addressed = message->to_session == peer->setup.session;
    const bool was_lost = neighbour->lost;
    neighbour->candidate = 0;
    neighbour->heard = beat->serial;
    neighbour->deaf = beat->deaf;
    neighbour->lost = false;
    if (was_lost && peer->outcome == NULL)
        log_event(peer->log, LOG_INFO, "back",
                  LOG_FIELDS(LOG_TEXT("peer", neighbour_name(peer, neighbour))),
                  "neighbour %s is back", neighbour_name(peer, neighbour));
    if (addressed)
        resend_if_lost(peer, neighbour, beat->heard, message->taken);
    if (beat->terms != NULL || was_lost)
        neighbour_send_beat(peer, neighbour, now);
}

/* Checks who it claims to be, and what it was started with. */
static struct neighbour *identify(struct peer *peer, const struct sender *sender,
                                  const Curvet__PeerMessage *message, double now)
{
    const Curvet__Terms *terms =
        message->body_case == CURVET__PEER_MESSAGE__BODY_BEAT ? message->beat->terms : NULL;
    struct neighbour *found = NULL;
    struct error why;
    FOR_NEIGHBOURS (peer, neighbour)
        if (strcmp(neighbour_name(peer, neighbour), message->from) == 0)
            found = neighbour;
    if (message->session == 0 || !text_check_name(message->from, &why) ||
        (sender->key_name != NULL && strcmp(sender->key_name, message->from) != 0)) {
        machine_drop(&peer->machine, sender, "it does not come under its sender's name", now);
    } else if (terms != NULL && !check_terms(peer, message->from, terms, &why)) {
        error_prefix(&why, "the peers were started differently");
        machine_refuse(&peer->machine, sender, &why, now);
        if (found != NULL)
            peer_disagree(peer, found, &why, now);
    } else if (found == NULL) {
        machine_drop(&peer->machine, sender, "its sender is not a neighbour", now);
    } else {
        return found;
    }
    return NULL;
}

struct neighbour *neighbours_receive(struct peer *peer, const struct sender *sender,
                                     const Curvet__PeerMessage *message, double now)
{
    struct neighbour *neighbour = identify(peer, sender, message, now);
    const bool beat = message->body_case == CURVET__PEER_MESSAGE__BODY_BEAT;
    if (neighbour == NULL)
        return NULL;
    if (message->session != neighbour->session) {
        if (beat && (message->beat->terms != NULL || message->session == neighbour->candidate))
            court(peer, neighbour, message, now);
        return NULL;
    }
    neighbour->silence = 0;
    neighbour->seen_at = now;
    neighbour->bytes += sender->bytes;
    const bool addressed = message->to_session == peer->setup.session;
    while (addressed && neighbour->outbox.count > 0 &&
           queue_front(&neighbour->outbox).tag <= message->taken)
        queue_pop(&neighbour->outbox);
    if (beat) {
        take_beat(peer, neighbour, message, now);
        return neighbour;
    }
    if (!addressed || message->number != neighbour->taken + 1)
        return NULL;
    neighbour->taken++;
    if ((neighbour->unacknowledged_bytes += sender->bytes) > ACKNOWLEDGE_BYTES &&
        machine_may_lose_parties(&peer->machine))
        neighbour_send_beat(peer, neighbour, now);
    return neighbour;
}
