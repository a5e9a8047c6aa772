/* The machine behind `submit` and the other control commands. It sends its request each time that
 * it connects, and passes responses to a callback until that ends the run. */
#ifndef CURVET_OPERATIONS_CLIENT_H
#define CURVET_OPERATIONS_CLIENT_H

#include "operations/call_flags.h"

/* Zero it, parse its options, and set `request` and `respond`. Embed it as the first member of the
 * struct that the callbacks need. */
struct client {
    struct machine machine;
    struct call_flags server;
    double timeout;
    Curvet__Request request; /* the callbacks may change it */
    /* Ends the run with machine_finish or machine_fail, or lets it go on. */
    void (*respond)(struct client *client, const Curvet__Response *response);
    /* When the run is asked to stop. If NULL, the run fails. */
    void (*interrupt)(struct client *client);
    /* Apply no timeout while connected, since a server that is computing may be silent for long. */
    bool wait_while_connected;
    bool resend_each_heartbeat;
    /* The command's name, if its request needs Status.job_control. An older server would stay
     * silent, so the client then asks for the status first. */
    const char *needs_job_control;

    struct invocation *call;
    bool has_job_control; /* the server on this connection has said so */
    bool connected;
    double heard_at;
    char link_failure[256]; /* " (cause)" while the link is down, for the error message */
};

extern const struct option_spec client_specs[];

#define CLIENT_GROUPS(client)                                                                      \
    {"Server", call_specs, &(client)->server},                                                     \
    {                                                                                              \
        "Waiting", client_specs, (client)                                                          \
    }

/* Connects and runs until a callback ends the run. The outcome becomes the command's. */
bool client_run(struct client *client, struct invocation *call);

/* Sends the request now. */
void client_ask(struct client *client);

void client_fail_for_unknown_job(struct client *client, uint64_t id);

void client_log_warnings(const struct client *client, const Curvet__Result *result);

/* Writes the result's model, if it has one, and ends the run as the result says. Logs the fit's
 * summary if `summarise`, and otherwise only a warning if the model is not converged. */
void client_take_result(struct client *client, const Curvet__Result *result, const char *output,
                        bool summarise);

#endif
