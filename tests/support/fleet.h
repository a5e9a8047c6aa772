/* Real clusters on loopback. Site i is called "site<i>" and holds the file "site<i>.svm". */
#ifndef CURVET_TESTS_FLEET_H
#define CURVET_TESTS_FLEET_H

#include "tests/support/process.h"
#include "tests/support/sample.h"

enum {
    MOST_SITES = 8
};

struct fleet {
    size_t count;
    const char *options; /* the server's, or every peer's */
    int port;
    int peer_ports[MOST_SITES];
    struct process *server, *sites[MOST_SITES];
};

/* Writes unequal consecutive parts of the sample, and takes ports. Starts nothing. */
struct fleet fleet_prepare(const struct sample *sample, size_t count, const char *options);

/* The server writes "model.json", and peer i "model<i>.json". `more` adds or overrides options. */
struct process *fleet_start_server(struct fleet *fleet, const char *more);
struct process *fleet_start_worker(struct fleet *fleet, size_t site, const char *more);
struct process *fleet_start_peer(struct fleet *fleet, size_t site, const char *more);
void fleet_start_star(struct fleet *fleet);
void fleet_start_peers(struct fleet *fleet);

/* Writes a cluster file in which the peers are at these ports. */
void fleet_write_cluster(const struct fleet *fleet, const char *name, const int *ports);

/* Each waits for all to exit with 0, and returns the model, which the peers must agree on. */
struct model fleet_finish_star(struct fleet *fleet, const struct sample *sample, double tolerance);
struct model fleet_finish_peers(struct fleet *fleet, const struct sample *sample, double tolerance);

/* Runs a control command against the server, such as "pull -o x.json". */
struct process *fleet_ask(const struct fleet *fleet, int status, const char *command);

#endif
