/* The workers that the server knows: who has joined, who is lost, and who may use a name. This
 * module knows nothing of fits. It deals with a worker's message as far as membership goes, and
 * returns an event for the caller to route.
 *
 * It owns the members. A required member is freed only by members_retire or members_release, so a
 * fit may keep a pointer to one; any other member is freed by members_prune once it is lost. */
#ifndef CURVET_SERVER_MEMBERS_H
#define CURVET_SERVER_MEMBERS_H

#include "common/base/limits.h"
#include "common/net/machine.h"
#include "common/net/wire_site.h"
#include "server/load_failures.h"

enum {
    MEMBERS_NAMES_BYTES = 400,    /* a list of names that still suits one line of a log */
    MEMBERS_RETIRED_SESSIONS = 64 /* remembered, in case a dismissal was lost */
};

/* A new session that asks for the name of a member that is not lost. It may be the same worker
 * restarted, so it waits until the member is either lost or shown to be alive. */
struct name_claim {
    uint64_t session;    /* 0 if there is no claim */
    uint64_t first_ping; /* the first sent to the member after the claim was made */
    double repeated_at;
    bool member_alive;
};

/* Other modules may read a member, and change it only through the functions below. */
struct member {
    char name[LIMIT_NAME_BYTES + 1];
    size_t id;        /* below LIMIT_WORKERS, and unique among the members; for tables of them */
    uint64_t session; /* 0 if it has left, or is known only from saved state */
    link_id link;
    size_t bytes;  /* sent and received */
    bool required; /* a fit has used it, so later fits need it too, unless --allow-missing */

    /* Its number among all the joinings, from 1; or 0 if it is known only from saved state. */
    uint64_t joining;
    struct pool pool;                   /* of the next two */
    const struct summary *summary;      /* NULL if it joined without roles */
    const struct site_profile *profile; /* NULL for release 0.1.0 */
    uint64_t rows, fingerprint;

    bool dynamic;                /* it has --shard dynamic, and then a profile too */
    uint64_t reading;            /* as in its hello */
    struct memory_budget budget; /* likewise */
    uint64_t measurement;        /* of its speed: the last one asked for, or 0 */
    double speed;                /* 0 until that has come */
    bool covered; /* it is lost and required, but a dynamic member that is present reads its rows */

    bool lost;
    double seen_at, lost_at;
    double silence; /* counted in heartbeats, so a suspended server does not lose its workers */
    uint64_t ping;  /* the number of the last one sent */
    double pinged_at;
    double round_trip; /* the shortest measured; infinite before the first */
    struct name_claim claim;
    struct member *next_by_session;
};

/* Set the first six fields and zero the rest. */
struct members {
    struct machine *machine; /* borrowed, for sending and for its log */
    size_t given;            /* --workers */
    size_t expected;         /* the same, less those that were retired */
    double timeout;          /* --worker-timeout */
    bool local;              /* the workers are threads of this process */
    uint64_t last_inquiry;   /* its id; random at first, to differ from those before a restart */

    uint64_t joinings;
    double measured_at;                 /* when a dynamic member's speed last came */
    struct member *list[LIMIT_WORKERS]; /* by name, so that a fit does not depend on join order */
    size_t count;
    bool id_in_use[LIMIT_WORKERS];
    /* Chains of the members that have a session, by its remainder. Sessions are random. */
    struct member *by_session[LIMIT_WORKERS];

    struct load_failures load_failures; /* since the last fit began */
    uint64_t retired_sessions[MEMBERS_RETIRED_SESSIONS];
    bool has_retired_rows; /* a worker that a fit has used was retired, even before a restart */
    size_t retirements;    /* ever; each new session replaces the oldest */
};

enum member_loss {
    MEMBER_LOSS_NONE,
    MEMBER_LOSS_DISCONNECTED,
    MEMBER_LOSS_SILENT,
    MEMBER_LOSS_STOPPED,
};

enum member_event_kind {
    MEMBER_NO_EVENT,
    MEMBER_REFUSED, /* a hello; `error` has the reason, which the sender has been told */
    MEMBER_JOINED,  /* as a new process, with nothing of any earlier one's memory */
    MEMBER_ANSWERED,
    MEMBER_PONGED,
    MEMBER_DECLINED,
    MEMBER_RESPONDED, /* to an inquiry */
    MEMBER_MEASURED,  /* its speed has come */
};

struct member_event {
    enum member_event_kind kind;
    struct member *member; /* NULL if the sender is not a member */
    enum member_loss loss; /* the member was lost; with MEMBER_JOINED, its previous session was */
    bool returned;         /* the member had been lost, and is back in the same session */
    bool data_changed;     /* with MEMBER_JOINED: it does not have the rows that it had before */
};

struct member_counts {
    size_t present;  /* not lost */
    size_t missing;  /* lost and required, and not covered */
    size_t joined;   /* present, or lost and required */
    size_t required; /* lost or not */
};

static inline bool member_is_missing(const struct member *member)
{
    return member->lost && member->required && !member->covered;
}

static inline bool member_is_masked(const struct member *member)
{
    return member->profile != NULL && member->profile->seating.sites > 0;
}

/* Whether it is lost, or has missed a whole heartbeat, as a frozen worker does first. */
static inline bool member_is_silent(const struct member *member)
{
    return member->lost || member->silence > HEARTBEAT_SECONDS;
}

void members_release(struct members *members);

/* Adds a missing member, from saved state. members_start then begins the wait for all such. */
bool members_restore(struct members *members, const char *name, uint64_t rows, uint64_t fingerprint,
                     struct error *error);
void members_start(struct members *members, double now);

struct member_event members_receive(struct members *members, const struct sender *sender,
                                    const Curvet__FromWorker *message, double now,
                                    struct error *error);

/* Once a heartbeat: ping each member, which tells if it has just been lost, and then prune. */
enum member_loss members_check_liveness(struct members *members, struct member *member, double now);
void members_prune(struct members *members);

/* NULL if there is none of that name. */
struct member *members_find(const struct members *members, const char *name);
/* Dismisses and forgets the member or load failure of this name, and expects one worker fewer if
 * too few are left. No fit may be using it. Fails with an ERROR_INPUT if there is no such name. */
bool members_retire(struct members *members, const char *name, struct error *error);

/* Dynamic members. */

/* Brings `covered` up to date. Call it after a member has been lost, has returned or has joined. */
void members_update_cover(struct members *members, double now);
/* Whether a covered member has been lost for less than --worker-timeout. */
bool members_may_return(const struct members *members, double now);
/* Lets go of lost dynamic members whose places others have taken. No fit may be running. */
void members_forget_replaced(struct members *members);
/* Whether the speeds of the present dynamic members are known. If not, it has asked for them all,
 * since workers that share a machine must be measured together. With `may_expire`, old figures
 * count as unknown. */
bool members_know_speeds(struct members *members, bool may_expire, double now);

void member_require(struct member *member);
/* Refuses the member's session for good. The member is then lost, and a new session may join. */
void members_expel(struct members *members, struct member *member, const struct sender *sender,
                   const struct error *why, double now);
/* Tells every worker to say goodbye and exit. */
void members_dismiss(struct members *members, bool failed);

/* Addresses the message to the member's session, sends it and counts its bytes. */
struct sent members_send(struct members *members, struct member *member, Curvet__ToWorker *message,
                         struct loan loan);

struct member_counts members_count(const struct members *members);
/* Each writes a list such as "a, b and 3 more", which is empty if there are none. */
void members_name_present(const struct members *members, char text[MEMBERS_NAMES_BYTES]);
void members_name_missing(const struct members *members, char text[MEMBERS_NAMES_BYTES]);

/* The log's lines for events, which depend on what the caller knows of the running fit. */
void members_log_join(const struct members *members, const struct member *member,
                      const char *address, bool too_late_for_fit);
void members_log_loss(const struct members *members, const struct member *member,
                      enum member_loss loss, bool in_fit);

#endif
