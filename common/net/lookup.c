#include "common/net/lookup.h"

#include "common/base/system.h"
#include "common/base/thread.h"

#include <math.h>
#include <stdlib.h>

/* An answer this recent is not asked for again. It is long enough for whoever polls to see it. */
#define FRESH_SECONDS 0.4

struct lookup {
    struct address address;
    pthread_mutex_t lock; /* guards the rest */
    bool running, abandoned;
    double answered_at;
    struct endpoint_list known;
    struct error error; /* why none is known */
};

static void release(struct lookup *lookup)
{
    pthread_mutex_destroy(&lookup->lock);
    free(lookup);
}

struct lookup *lookup_create(const struct address *address)
{
    struct lookup *lookup = calloc(1, sizeof *lookup);
    if (lookup == NULL)
        return NULL;
    lookup->address = *address;
    pthread_mutex_init(&lookup->lock, NULL);
    /* A number needs no nameserver, and its answer is fresh for ever. */
    const bool settled =
        address_is_numeric(address) && address_resolve_all(address, &lookup->known, &lookup->error);
    lookup->answered_at = settled ? INFINITY : -INFINITY;
    return lookup;
}

void lookup_destroy(struct lookup **held)
{
    struct lookup *lookup = *held;
    if (lookup == NULL)
        return;
    pthread_mutex_lock(&lookup->lock);
    const bool running = lookup->running;
    lookup->abandoned = true;
    pthread_mutex_unlock(&lookup->lock);
    if (!running)
        release(lookup);
    *held = NULL;
}

static void *run_thread(void *argument)
{
    struct lookup *lookup = argument;
    struct endpoint_list found;
    struct error error = {0};
    address_resolve_all(&lookup->address, &found, &error);
    pthread_mutex_lock(&lookup->lock);
    /* A host has not moved just because its nameservers are down. */
    if (!found.unanswered)
        lookup->known = found;
    lookup->error = error;
    lookup->answered_at = system_now();
    lookup->running = false;
    const bool abandoned = lookup->abandoned;
    pthread_mutex_unlock(&lookup->lock);
    if (abandoned)
        release(lookup);
    return NULL;
}

/* The caller holds the lock. */
static void start_thread(struct lookup *lookup)
{
    pthread_t thread;
    const int number = thread_start(&thread, run_thread, lookup);
    lookup->running = number == 0;
    if (lookup->running)
        pthread_detach(thread);
    else
        error_format_errno(&lookup->error, ERROR_SYSTEM, number,
                           "cannot start a thread to resolve %s", lookup->address.host);
}

enum lookup_status lookup_endpoint(struct lookup *lookup, size_t attempt, struct endpoint *endpoint,
                                   struct error *error)
{
    enum lookup_status status = LOOKUP_FOUND;
    pthread_mutex_lock(&lookup->lock);
    if (!lookup->running && system_now() >= lookup->answered_at + FRESH_SECONDS)
        start_thread(lookup);
    if (lookup->known.count > 0) {
        *endpoint = lookup->known.endpoints[attempt % lookup->known.count];
    } else if (lookup->running) {
        status = LOOKUP_PENDING;
    } else {
        status = LOOKUP_FAILED;
        *error = lookup->error;
    }
    pthread_mutex_unlock(&lookup->lock);
    return status;
}
