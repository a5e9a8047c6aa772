/* The cluster file of a walk or of gossip: a line `NAME tcp://HOST:PORT [PUBLIC_KEY]` for each
 * peer. Peers are numbered in the file's order, which is also their order round a ring, so every
 * peer needs the same lines in the same order. */
#ifndef CURVET_NET_CLUSTER_H
#define CURVET_NET_CLUSTER_H

#include "common/base/pool.h"

#define CLUSTER_KEY_LENGTH 40 /* Z85 characters */

/* Parallel arrays of `count` strings, 1 to LIMIT_WORKERS, with no repeats in any. */
struct cluster {
    size_t count;
    const char **names;
    const char **addresses;
    const char **keys; /* NULL if the file gives none */
};

/* Everything lies in `pool`. Errors name `path` and the line. */
bool cluster_parse(const char *path, const char *text, size_t size, struct pool *pool,
                   struct cluster *cluster, struct error *error);
bool cluster_read(const char *path, struct pool *pool, struct cluster *cluster,
                  struct error *error);

/* The number of the peer of that name, or cluster->count if there is none. */
size_t cluster_find(const struct cluster *cluster, const char *name);

#endif
