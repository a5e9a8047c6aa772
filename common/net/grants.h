/* Each key that has been listed since the start, with the name and the rights that it was given.
 * A connection is admitted under a grant, and must end when that is withdrawn. One thread updates
 * the grants, and any may ask about them. */
#ifndef CURVET_NET_GRANTS_H
#define CURVET_NET_GRANTS_H

#include "common/net/keys.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>

#define NO_GRANT SIZE_MAX

struct grant {
    struct key key;
    char name[LIMIT_NAME_BYTES + 1];
    bool may_work, may_control;
    double missing_since; /* infinite while the key is listed with this name and these rights */
    bool withdrawn;
};

struct grants {
    pthread_mutex_t lock; /* held to change the list, and by other threads to read it */
    struct grant *list;   /* a grant keeps its index */
    size_t count, capacity;
    atomic_size_t withdrawals; /* how many there have been */
};

void grants_init(struct grants *grants);
void grants_release(struct grants *grants);

/* For the updating thread. Adds the ring's new entries, and withdraws the grants that it has lacked
 * for a moment: a file that is being replaced is not a key removed. */
void grants_update(struct grants *grants, const struct keyring *ring, double now);
/* For the updating thread. The index of the entry's grant, which is added if need be; NO_GRANT if
 * memory runs out. */
size_t grants_issue(struct grants *grants, const struct keyring_entry *entry);
/* For the updating thread. The name that the key last had, or NULL; it lasts until an update. */
const char *grants_former_name(const struct grants *grants, const struct key *key);

/* Copies the grant. False if there is none with that index. */
bool grants_get(struct grants *grants, size_t index, struct grant *grant);

#endif
