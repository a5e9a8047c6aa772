/* The peer's insides, shared by the files that make it up:
 *   peer.c        events in, and generations      neighbours.c  liveness and ordered delivery
 *   roll_call.c   agreeing on a plan              walk.c        the token
 *   relay.c      orders, offers and reports      outcome.c     ending together
 *   peer_status.c what it says of itself */
#ifndef CURVET_WORKER_PEER_PEERING_H
#define CURVET_WORKER_PEER_PEERING_H

#include "common/fit/report.h"
#include "common/fit/tally.h"
#include "common/net/queue.h"
#include "common/net/wire_data.h"
#include "worker/peer/peer.h"

enum {
    BEATS_KEPT = 16
};

struct neighbour {
    size_t index;
    uint64_t session;                     /* 0 until one is accepted */
    uint64_t candidate, candidate_serial; /* another, which must hear this beat to be accepted */
    bool lost, deaf;
    bool refused; /* its terms differ, and it knows */
    double silence, seen_at, usable_at;

    uint64_t serial, heard;       /* beats */
    uint64_t sent_by[BEATS_KEPT]; /* `sent` at each recent serial */
    uint64_t resend_serial;
    double beat_at;
    uint64_t sent, taken;        /* numbered messages */
    size_t unacknowledged_bytes; /* of those taken */
    struct queue outbox;         /* sent, and not known to be taken */

    bool has_plan, has_outcome, knows_all;
    struct queue offers;
    bool child, reported; /* in the gossip's tree */

    size_t rows, bytes, updates, updates_at_beat;
    double rate;
};

/* The roll call or the token, while it is here or not known to have moved on. */
struct custody {
    bool held;
    double move_at;
    Curvet__Trail trail;
    struct neighbour *passed_to; /* NULL once a later hop is known */
};

struct relay {
    struct neighbour *parent; /* NULL at the leader */
    size_t children;
    struct neighbourhood near;
    const double **heard;
    struct queue orders;
    struct unpacker unpacker;
    bool busy, mixing, offered;
    uint64_t sequence, round, rounds;
    size_t offer_length, awaited;
    struct tally tally;
    size_t messages, bytes; /* not yet reported */
    double told_objective, told_norm;
};

struct peer {
    struct machine machine;
    struct pool pool;
    struct peer_setup setup;
    const struct log *log; /* NULL for a peer that does not report */
    size_t count;
    const struct graph_peer *place;
    struct neighbour *neighbours; /* as place->neighbours */
    Curvet__Terms terms;
    struct random random;
    double began, next_beat, next_reminder, next_publish, round_trip;

    Curvet__Generation generation;
    uint64_t hop, work; /* the greatest known in it */
    double progress_at;
    struct custody custody;
    struct pool roll_pool;
    Curvet__RollCall *roll; /* while it is held */

    /* The last plan, which outlasts its generation so that `best` keeps a meaning. */
    struct pool plan_pool;
    const Curvet__Plan *plan;
    const struct schema *schema; /* the plan's */
    double planned_at;           /* the first time */
    bool planned;                /* it is this generation's */
    Curvet__Checkpoint best;     /* its theta is empty until the fit has gained something */
    Curvet__Progress progress, best_progress;
    struct site_fit part;
    struct coordinator *coordinator;
    struct report report;
    struct relay relay;
    size_t updates, updates_at_beat;
    double rate;

    struct pool outcome_pool;
    const Curvet__Outcome *outcome;
    uint8_t *informed;
    bool informed_changed;
    double ended_at, all_informed_at;
    struct pool status_pool;
};

static inline bool neighbour_is_usable(const struct neighbour *neighbour)
{
    return neighbour->session != 0 && !neighbour->lost && !neighbour->deaf;
}

static inline const char *neighbour_name(const struct peer *peer, const struct neighbour *neighbour)
{
    return peer->setup.names[neighbour->index];
}

#define FOR_NEIGHBOURS(peer, each)                                                                 \
    for (struct neighbour *each = (peer)->neighbours; /* NOLINT(bugprone-macro-parentheses) */     \
         (each) < (peer)->neighbours + (peer)->place->neighbours.count; (each)++)

/* A message with `value` in the body's field `name`. */
#define PEER_MESSAGE(CASE, name, value)                                                            \
    (&(Curvet__PeerMessage){.base = PROTOBUF_C_MESSAGE_INIT(&curvet__peer_message__descriptor),    \
                            .body_case = CURVET__PEER_MESSAGE__BODY_##CASE,                        \
                            .name = (value)})

/* neighbours.c */
struct neighbour *neighbours_find(const struct peer *peer, size_t index); /* or NULL */
/* Returns the sender if the message is from an accepted session, and next in order if numbered. */
struct neighbour *neighbours_receive(struct peer *peer, const struct sender *sender,
                                     const Curvet__PeerMessage *message, double now);
void neighbours_beat(struct peer *peer, double now);
void neighbour_send_beat(struct peer *peer, struct neighbour *neighbour, double now);
void neighbour_lose(struct peer *peer, struct neighbour *neighbour, const char *how);
/* Delivered once and in order, unless either side restarts. Returns the size. */
size_t neighbour_send(struct peer *peer, struct neighbour *neighbour, Curvet__PeerMessage *message);
/* Appends the names of those that cannot be reached. */
void neighbours_name_missing(const struct peer *peer, char *text, size_t size);

/* peer.c */
void peer_regenerate(struct peer *peer, const char *why, const struct neighbour *neighbour,
                     double now);
void peer_note_progress(struct peer *peer, uint64_t hop, uint64_t work, double now);
/* Sends the plan first if the neighbour may lack it. */
size_t peer_send_in_fit(struct peer *peer, struct neighbour *neighbour,
                        Curvet__PeerMessage *message);
/* A neighbour will not or cannot work with this peer. */
void peer_disagree(struct peer *peer, struct neighbour *neighbour, const struct error *why,
                   double now);
void peer_take_progress(struct peer *peer, const Curvet__Progress *progress);
/* Copies the coordinator's best point and progress, and ends the fit if it has ended. */
void peer_review(struct peer *peer, double now);
bool peer_take_checkpoint(struct peer *peer, const Curvet__Checkpoint *checkpoint);

/* roll_call.c */
void roll_call_begin(struct peer *peer, double now);
bool roll_call_receive(struct peer *peer, const Curvet__RollCall *roll, double now);
bool plan_receive(struct peer *peer, const Curvet__Plan *plan, double now);
/* The checkpoint as a model that is not converged; all 0 if it is empty. Lives in `pool`. */
struct model checkpoint_model(const struct peer *peer, const Curvet__Checkpoint *checkpoint,
                              struct pool *pool);
bool plan_create_coordinator(struct peer *peer, const Curvet__Checkpoint *from, double now,
                             struct error *error);

/* walk.c */
bool walk_take_trail(struct peer *peer, const Curvet__Trail *trail, double now);
bool walk_receive(struct peer *peer, const Curvet__Token *token, size_t bytes, double now);
/* After a visit, with or without work done. */
void walk_visited(struct peer *peer, bool worked, double now);
void walk_visit(struct peer *peer, double now);
void walk_step(struct peer *peer, double now);

/* relay.c */
bool relay_begin(struct peer *peer, struct error *error);
bool relay_receive(struct peer *peer, struct neighbour *from, const Curvet__PeerMessage *message,
                   double now);
void relay_step(struct peer *peer, double now);
void relay_release(struct peer *peer);

/* outcome.c */
void outcome_from_coordinator(struct peer *peer, double now);
/* With `keep_best`, each peer that has a plan writes its best model. */
void outcome_fail(struct peer *peer, const struct error *why, bool keep_best, double now);
/* Ends the fit short of the tolerance, with this peer's best model. There must be a plan. */
void outcome_stop(struct peer *peer, const char *why, double now);
bool outcome_receive(struct peer *peer, struct neighbour *from, const Curvet__Outcome *outcome,
                     double now);
void outcome_hear(struct peer *peer, struct neighbour *from, const Curvet__Beat *beat);
void outcome_interrupt(struct peer *peer);
void outcome_step(struct peer *peer, double now);

/* peer_status.c */
void peer_publish(struct peer *peer, double now);

#endif
