/* The machine behind `submit`, `status` and `pull`. It sends a request whenever the connection is
 * made, until its owner has had the response that it wants. */
#ifndef CURVET_CLI_CLIENT_H
#define CURVET_CLI_CLIENT_H

#include "cli/call_flags.h"

/* Zero it, parse its options, and set `request` and `respond`. Embed it as the first member of the
 * struct that the callbacks need. */
struct client {
    struct machine machine;
    struct call_flags server;
    double timeout;
    Curvet__Request request; /* the callbacks may change it */
    /* Ends the run with machine_finish or machine_fail, or lets it go on. */
    void (*respond)(struct client *client, const Curvet__Response *response);
    /* On SIGINT or SIGTERM. If NULL, the run fails. */
    void (*interrupt)(struct client *client);
    /* A server that is connected may be silent for any time, as when it is deep in a computation.
     */
    bool patient;
    bool repeats; /* send the request each heartbeat too */

    bool connected;
    double heard_at;
    char trouble[256];
};

extern const struct option_spec client_specs[];

#define CLIENT_GROUPS(client)                                                                      \
    {"Server", call_specs, &(client)->server},                                                     \
    {                                                                                              \
        "Waiting", client_specs, (client)                                                          \
    }

bool client_run(struct client *client, struct invocation *call);

/* Sends the request now. */
void client_ask(struct client *client);

/* Writes the result's model, if it has one, and ends the run as the result says. */
void client_take_result(struct client *client, const Curvet__Result *result, const char *output,
                        bool summarise);

#endif
