/* The fit's latest counters as this peer knows them, and their way to its log, trace and host. */
#ifndef CURVET_WORKER_PEER_PROGRESS_H
#define CURVET_WORKER_PEER_PROGRESS_H

#include "common/fit/report.h"
#include "worker/peer/setup.h"

struct peer_progress {
    Curvet__Progress latest;
    struct report report;
    struct host *host;
};

void peer_progress_init(struct peer_progress *progress, const struct peer_setup *setup);

/* Keeps a copy of `latest`, and reports it. */
void peer_progress_update(struct peer_progress *progress, const Curvet__Progress *latest);

/* A copy that borrows nothing from the original. */
Curvet__Progress peer_progress_copy(const Curvet__Progress *original);

#endif
