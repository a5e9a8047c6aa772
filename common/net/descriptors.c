#include "common/net/descriptors.h"

#include <fcntl.h>
#include <limits.h>
#include <sys/resource.h>

enum {
    /* The event loops, ZeroMQ's threads, the listening sockets, and a client or two. */
    FIXED_DESCRIPTORS = 32,
    RESERVED_DESCRIPTORS = 8,
    /* One connection for messages, and one for heartbeats. */
    DESCRIPTORS_PER_CALLER = 2,
    /* Each of those two has a TCP socket and three ZeroMQ ones. One more is for a lookup. */
    DESCRIPTORS_PER_DIAL = 9,
};

int descriptors_limit(void)
{
    struct rlimit limit;
    return getrlimit(RLIMIT_NOFILE, &limit) == 0 && limit.rlim_cur < INT_MAX ? (int)limit.rlim_cur
                                                                             : INT_MAX;
}

bool descriptors_check(size_t callers, size_t dials, struct error *error)
{
    const size_t needed = FIXED_DESCRIPTORS + RESERVED_DESCRIPTORS +
                          DESCRIPTORS_PER_CALLER * callers + DESCRIPTORS_PER_DIAL * dials;
    const int limit = descriptors_limit();
    size_t unused = 0;
    for (int descriptor = 0; descriptor < limit && unused < needed; descriptor++)
        unused += fcntl(descriptor, F_GETFD) < 0;
    if (unused == needed)
        return true;
    const size_t parties = callers > dials ? callers : dials;
    const char *party = callers == 0 ? "server" : dials == 0 ? "worker" : "neighbour";
    return error_input(
        error, "the limit of open files is %d, and it must be at least %zu for %zu %s%s; %s", limit,
        (size_t)limit + needed - unused, parties, party, parties == 1 ? "" : "s",
        DESCRIPTORS_ADVICE);
}

bool descriptors_is_reserved(int descriptor)
{
    return descriptor >= descriptors_limit() - RESERVED_DESCRIPTORS;
}
