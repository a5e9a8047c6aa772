#include "server/load_failures.h"

#include <stdio.h>
#include <string.h>

/* The count, if the name is not listed. */
static size_t find(const struct load_failures *failures, const char *name)
{
    size_t at = 0;
    while (at < failures->count && strcmp(failures->list[at].name, name) != 0)
        at++;
    return at;
}

static void remove_at(struct load_failures *failures, size_t at)
{
    failures->count--;
    memmove(&failures->list[at], &failures->list[at + 1],
            (failures->count - at) * sizeof *failures->list);
}

bool load_failures_add(struct load_failures *failures, const char *name, uint64_t session)
{
    const size_t at = find(failures, name);
    if (at < failures->count && failures->list[at].session == session)
        return false;
    if (at < failures->count)
        remove_at(failures, at);
    else if (failures->count == LOAD_FAILURES_KEPT)
        remove_at(failures, 0);
    struct load_failure *failure = &failures->list[failures->count++];
    snprintf(failure->name, sizeof failure->name, "%s", name);
    failure->session = session;
    return true;
}

bool load_failures_remove(struct load_failures *failures, const char *name)
{
    const size_t at = find(failures, name);
    if (at == failures->count)
        return false;
    remove_at(failures, at);
    return true;
}
