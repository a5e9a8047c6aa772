/* The server's insides, shared by the files that make it up:
 *   server.c   events in, and the end        members.c  who is here
 *   jobs.c     the queue, and its clients    run.c      the fit under way
 *   status.c   what it says of itself        resume.c   saved state */
#ifndef CURVET_SERVER_SERVING_H
#define CURVET_SERVER_SERVING_H

#include "common/base/limits.h"
#include "common/fit/report.h"
#include "common/net/wire_data.h"
#include "server/server.h"

#define NO_SHARD SIZE_MAX
#define GRACE_SECONDS 2.0 /* for a last check, and for goodbyes */

enum {
    KEPT_RESULTS = 8, /* for clients that missed theirs */
    NAMES_TEXT = 400,
};

struct member {
    char name[LIMIT_NAME_BYTES + 1];
    uint64_t session; /* 0 if it has left, or is known only from saved state */
    link_id link;
    struct pool pool; /* of the summary */
    const struct summary *summary;
    uint64_t rows, fingerprint;
    bool owed; /* a fit has used it, so no later one may leave it out unasked */

    bool lost;
    double seen_at, lost_at;
    double silence; /* counted only while the server is awake */
    uint64_t ping;  /* the last one sent */
    double pinged_at, round_trip;

    /* Another session that wants the name. It is refused once this one proves to be alive. */
    uint64_t rival, rival_ping;
    double rival_at, rival_seen_at;
    bool proven;

    size_t shard;
    uint64_t starts;      /* the worker's count of them, as first seen in this fit */
    struct packer task;   /* the last one, to send again */
    uint64_t sequence;    /* its number */
    uint64_t resend_ping; /* a pong from this one on, with no reply before it, shows a loss */

    size_t resends;

    size_t updates, bytes, staleness;
    size_t replies_at_send, updates_at_beat;
    double sent_at, busy_seconds, rate;
};

struct job_entry {
    struct pool pool;
    Curvet__Job *job; /* the server's own has the id 0 */
    struct fit_options options;
    bool followed;
    link_id follower;
    /* If it had begun before a restart. */
    const char *best;
    const Curvet__Progress *progress;
};

struct result_entry {
    struct pool pool;
    Curvet__Result *result;
};

struct run {
    struct pool pool;
    struct coordinator *coordinator; /* NULL if no fit is under way */
    uint64_t id;
    Curvet__Start start;
    struct member **roster;
    size_t count;
    const char **omitted;
    size_t omitted_count;
    struct report report;
    double began, abort_at, charged;
    const char *stop_reason;
    struct error fault; /* why a fit that has a model failed nevertheless */
    size_t replies;
    uint64_t told_point, saved_point;
};

struct server {
    struct machine machine;
    struct server_setup setup;
    double began, next_beat, next_reminder, next_publish;

    struct member *members[LIMIT_WORKERS];
    size_t member_count;

    struct job_entry own; /* the command line's, kept for running it again */
    struct job_entry jobs[LIMIT_QUEUED_FITS + 1];
    size_t job_count;
    struct run run;
    size_t fits;
    bool review_queue; /* something has happened that may let a job begin */

    struct result_entry own_result, results[KEPT_RESULTS];
    size_t result_count;
    const Curvet__Result *last_result;
    bool restored_result; /* it was restarted while dismissing its workers */
    Curvet__Progress last_progress;

    bool unsaved, save_failed;
    bool interrupted;
    bool leaving;
    double leave_at;
    struct pool status_pool;
};

/* members.c */
struct member *members_add(struct server *server, const char *name);
void members_receive(struct server *server, const struct sender *sender,
                     const Curvet__FromWorker *message, double now);
void members_beat(struct server *server, double now);
size_t members_present(const struct server *server);
/* Appends the names of the members that are lost, or of those that are not. */
void members_name(const struct server *server, bool lost, char text[NAMES_TEXT]);
/* Returns the size sent. */
size_t member_tell(struct server *server, struct member *member, Curvet__ToWorker *message);
void member_release(struct member *member);

/* jobs.c */
bool job_entry_fill(struct job_entry *entry, const Curvet__Job *job, struct error *error);
bool jobs_add(struct server *server, const Curvet__Job *job, struct error *error);
void jobs_receive(struct server *server, const struct sender *sender,
                  const Curvet__Request *request, double now);
/* Begins the first job, or fails it, if it need wait no longer. */
void jobs_review(struct server *server, double now);
void jobs_describe_wait(const struct server *server, char *text, size_t size);
void jobs_keep_result(struct server *server, const Curvet__Result *result);
/* Ends the first job. `model` may be NULL. */
void jobs_conclude(struct server *server, const struct error *error, const char *model, double now);
void jobs_tell(struct server *server, link_id link, Curvet__Response *response);

/* run.c */
void run_begin(struct server *server, double now);
void run_answer(struct server *server, struct member *member, const struct sender *sender,
                const Curvet__Answer *answer, double now);
void run_decline(struct server *server, const struct member *member, const Curvet__Decline *decline,
                 double now);
void run_pong(struct server *server, struct member *member, const struct sender *sender,
              uint64_t ping, double now);
/* The member is a new process, with none of the old one's memory. */
void run_rejoin(struct server *server, struct member *member, bool same_data, double now);
void run_stop(struct server *server, const char *reason, double now);
void run_step(struct server *server, double now);
void run_beat(struct server *server, double now);
/* The text of the present iterate's model, or of the best one's. */
bool run_model_text(const struct server *server, bool iterate, struct pool *pool, char **text,
                    struct error *error);
void run_release(struct server *server);

/* status.c: the status lasts until the next. NULL if memory runs out. */
Curvet__Status *status_build(struct server *server, double now);

/* resume.c */
bool resume_restore(struct server *server, const Curvet__SavedState *saved, struct error *error);
void resume_save(struct server *server, double now);

/* server.c */
void server_leave(struct server *server, double now);

#endif
