/* The requests of `submit`, `pull` and `status`, and all that is sent to those clients. Every
 * request gets a response, if only that memory has run out, and any request may be repeated. */
#ifndef CURVET_SERVER_CLIENTS_H
#define CURVET_SERVER_CLIENTS_H

#include "server/run.h"

/* Pointers are borrowed. */
struct clients {
    struct machine *machine; /* for sending and for its log */
    const struct members *members;
    struct jobs *jobs;
    struct run *run;
    bool accepts_jobs;
};

/* Answers any request but one for the status. True if it added a job or removed one. */
bool clients_receive(const struct clients *clients, const struct sender *sender,
                     const Curvet__Request *request, double now);

/* `status` is NULL if there was no memory to build it. */
void clients_send_status(const struct clients *clients, const struct sender *sender,
                         const Curvet__Status *status, double now);

/* These send to the client that follows the job, if there is one. */
void clients_send_progress(const struct clients *clients, const struct job_entry *job,
                           const Curvet__Progress *progress);
void clients_send_result(const struct clients *clients, const struct job_entry *job,
                         const Curvet__Result *result);

#endif
