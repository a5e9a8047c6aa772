/* A host's addresses, looked up on a thread of their own, since a silent nameserver holds a lookup
 * for many seconds. The last answer is kept for use meanwhile. Threads may share a lookup. */
#ifndef CURVET_NET_LOOKUP_H
#define CURVET_NET_LOOKUP_H

#include "common/net/address.h"

struct lookup;

enum lookup_status {
    LOOKUP_FOUND,
    LOOKUP_PENDING, /* no address is known yet; ask again soon */
    LOOKUP_FAILED,
};

/* Copies the address. NULL if memory runs out. */
struct lookup *lookup_create(const struct address *address);

/* Does not wait for a lookup that is under way, which frees what is left when it ends. */
void lookup_destroy(struct lookup **held);

/* Never blocks. Answers from the last lookup, and starts another unless that was a moment ago.
 * Successive values of `attempt` cycle through the host's addresses, IPv4 first. */
enum lookup_status lookup_endpoint(struct lookup *lookup, size_t attempt, struct endpoint *endpoint,
                                   struct error *error);

#endif
