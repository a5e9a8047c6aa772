/* Asks a running driver to interrupt its machine. The caller owns it, and gives it to one run at a
 * time. Each request is one interrupt, and a request made before the run waits for it. */
#ifndef CURVET_BASE_CANCELLATION_H
#define CURVET_BASE_CANCELLATION_H

#include "common/base/error.h"

#include <semaphore.h>
#include <stdatomic.h>

/* It must not move while it is open. A request wakes a driver in both of the ways that they wait.
 */
struct cancellation {
    atomic_uint pending;
    sem_t wakeup;   /* posted by each request; the driver may post it too */
    int descriptor; /* readable after a request, until cancellation_clear_descriptor */
};

bool cancellation_open(struct cancellation *cancellation, struct error *error);
/* Only after the run has returned, and when no more requests can come. */
void cancellation_close(struct cancellation *cancellation);

/* Safe in a signal handler, and from any thread. */
void cancellation_request(struct cancellation *cancellation);

/* For drivers. Consumes one request, if there is one. NULL never has any. */
bool cancellation_take(struct cancellation *cancellation);
/* Call it before taking the requests, so that none is missed. */
void cancellation_clear_descriptor(struct cancellation *cancellation);

#endif
