/* The requests of `submit` and the other control commands, and all that is sent to them. Every
 * request gets a response, if only that memory has run out, and any request may be repeated. */
#ifndef CURVET_SERVER_CLIENTS_H
#define CURVET_SERVER_CLIENTS_H

#include "server/run.h"

/* Pointers are borrowed. */
struct clients {
    struct machine *machine; /* for sending and for its log */
    struct members *members;
    struct jobs *jobs;
    struct dispatch *dispatch;
    struct run *run;
    bool accepts_jobs;
};

/* Answers any request but one for the status or a description. True if it changed the queue or the
 * members. */
bool clients_receive(const struct clients *clients, const struct sender *sender,
                     const Curvet__Request *request, double now);

/* `status` is NULL if there was no memory to build it. */
void clients_send_status(const struct clients *clients, const struct sender *sender,
                         const Curvet__Status *status, double now);

/* These send to the client that follows the job, if there is one. The outcome also goes to one
 * that waits for the job to be cancelled. */
void clients_send_progress(const struct clients *clients, const struct job_entry *job,
                           const Curvet__Progress *progress);
void clients_send_result(const struct clients *clients, const struct job_entry *job,
                         const Curvet__Result *result);

#endif
