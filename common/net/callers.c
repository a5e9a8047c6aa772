#include "common/net/callers.h"

#include "common/net/socket.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

struct caller {
    link_id link; /* 0 if there is none */
    size_t grant;
    ino_t inode; /* tells its socket from a later one with the same descriptor */
    bool ended;
};

static ino_t inode_of(int descriptor)
{
    struct stat status;
    return fstat(descriptor, &status) == 0 ? status.st_ino : 0;
}

static bool make_room(struct callers *callers, size_t descriptor)
{
    if (descriptor < callers->capacity)
        return true;
    const size_t capacity = 2 * descriptor + 1;
    struct caller *larger = realloc(callers->by_descriptor, capacity * sizeof *larger);
    if (larger == NULL)
        return false;
    memset(larger + callers->capacity, 0, (capacity - callers->capacity) * sizeof *larger);
    callers->by_descriptor = larger;
    callers->capacity = capacity;
    return true;
}

static void end_connection(struct callers *callers, int descriptor, const struct grant *grant)
{
    struct caller *caller = &callers->by_descriptor[descriptor];
    if (!caller->ended && inode_of(descriptor) == caller->inode &&
        socket_end_connection(descriptor, callers->port))
        log_event(callers->log, LOG_WARNING, "revoked",
                  LOG_FIELDS(LOG_TEXT("name", grant->name), LOG_TEXT("key", grant->key.text)),
                  "closed a connection from %s: its key has been removed", grant->name);
    caller->ended = true;
}

bool callers_admit(struct callers *callers, link_id link, int descriptor, size_t index,
                   struct grant *grant)
{
    /* A connection that could not be ended later is ended now, and its party dials again. */
    if (descriptor < 0 || !make_room(callers, (size_t)descriptor) ||
        !grants_get(callers->grants, index, grant)) {
        socket_end_connection(descriptor, callers->port);
        return false;
    }
    struct caller *caller = &callers->by_descriptor[descriptor];
    if (caller->link != link)
        *caller = (struct caller){.link = link, .grant = index, .inode = inode_of(descriptor)};
    if (grant->withdrawn)
        end_connection(callers, descriptor, grant);
    return !grant->withdrawn;
}

void callers_end_withdrawn(struct callers *callers)
{
    const size_t withdrawals = callers->grants->withdrawals;
    if (withdrawals == callers->withdrawals)
        return;
    callers->withdrawals = withdrawals;
    for (size_t descriptor = 0; descriptor < callers->capacity; descriptor++) {
        const struct caller *caller = &callers->by_descriptor[descriptor];
        struct grant grant;
        if (caller->link != 0 && grants_get(callers->grants, caller->grant, &grant) &&
            grant.withdrawn)
            end_connection(callers, (int)descriptor, &grant);
    }
}

void callers_release(struct callers *callers)
{
    free(callers->by_descriptor);
}
