#include "common/net/roster_file.h"

#include "common/mask/session.h"

#include <stdlib.h>
#include <string.h>
#include <zmq.h>

_Static_assert((int)KEY_BINARY_BYTES == (int)ROSTER_KEY_BYTES, "a CURVE key is an X25519 key");

static int by_key(const void *first, const void *second)
{
    const struct roster_site *a = first, *b = second;
    return memcmp(a->key, b->key, sizeof a->key);
}

static bool seat_sites(const struct keyring *ring, const struct key_pair *own, struct pool *pool,
                       struct roster *roster, struct error *error)
{
    struct roster_site *sites = POOL_NEW(pool, struct roster_site, ring->count);
    struct roster_site self;
    for (size_t i = 0; i < ring->count && !pool->failed; i++) {
        zmq_z85_decode(sites[i].key, ring->entries[i].key.text);
        sites[i].name = pool_text(pool, ring->entries[i].name);
    }
    if (!pool_check(pool, error))
        return false;
    qsort(sites, ring->count, sizeof *sites, by_key);
    zmq_z85_decode(self.key, own->public.text);
    const struct roster_site *found = bsearch(&self, sites, ring->count, sizeof *sites, by_key);
    if (found == NULL)
        return error_input(error, "it lacks this site's own public key; copy %s.pub there",
                           own->name);
    if (ring->count < ROSTER_FEWEST_SITES || ring->count > LIMIT_WORKERS)
        return error_input(error,
                           "it has %zu distinct keys, and needs %d to %zu; of two sites, each "
                           "could find the other's sums from the total",
                           ring->count, ROSTER_FEWEST_SITES, LIMIT_WORKERS);
    *roster = (struct roster){sites, ring->count, .own_seat = (size_t)(found - sites)};
    zmq_z85_decode(roster->secret, own->secret.text);
    return roster_agree(roster, pool, error);
}

bool roster_read(const char *folder, const struct key_pair *own, struct pool *pool,
                 struct roster *roster, struct error *error)
{
    struct keyring ring = {.workers_folder = folder};
    const bool ok = keyring_refresh(&ring, error) && (seat_sites(&ring, own, pool, roster, error) ||
                                                      error_wrap(error, "%s", folder));
    keyring_release(&ring);
    return ok || error_wrap(error, "--roster");
}
