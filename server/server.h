/* The parameter server. It keeps the members, runs one fit at a time from a queue, and answers
 * control requests. */
#ifndef CURVET_SERVER_SERVER_H
#define CURVET_SERVER_SERVER_H

#include "common/fit/coordinator.h"
#include "common/net/host.h"
#include "common/net/machine.h"

/* The processor time that a server was measured to spend on a small task and its reply over TCP. */
#define SERVER_TCP_MESSAGE_SECONDS 90e-6

/* Pointers are borrowed, unless it says otherwise. */
struct server_setup {
    size_t workers; /* no fit starts with fewer */
    double worker_timeout;
    /* The fit on its own command line, whose model goes to the host; NULL for none. Copied. */
    const Curvet__Job *job;
    bool once;              /* dismiss the workers and finish after that fit */
    bool will_restart;      /* after an interrupt, even if it saves no state */
    bool local;             /* the workers are threads, whose comings and goings are not news */
    double round_trip;      /* to them, in that case; otherwise it is measured */
    double message_seconds; /* its time to carry a task and the reply; 0 between threads */
    const Curvet__SavedState *saved; /* to resume from; read only while creating; may be NULL */
    uint64_t session;                /* random */
    size_t memory;                   /* bytes */
    struct host *host;
    FILE *trace;                     /* for its own fit; may be NULL */
    struct solve_observer *observer; /* may be NULL */
    const struct log *log;
};

bool server_create(const struct server_setup *setup, struct machine **machine, struct error *error);

/* Whether the saved state was of its own fit, which it therefore continues. */
bool server_resumes_own_fit(const struct machine *machine);

/* Whether its own fit has ended, and no other is left to do. */
bool server_has_finished_fit(const struct machine *machine);

/* Whether an interrupt has left a fit unfinished, or not begun. */
bool server_was_cut_short(const struct machine *machine);

#endif
