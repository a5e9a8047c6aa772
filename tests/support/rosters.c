#include "tests/support/rosters.h"

#include "common/mask/session.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#include <sodium.h>

struct keys {
    uint8_t public[ROSTER_KEY_BYTES], secret[ROSTER_KEY_BYTES];
};

static int by_public_key(const void *first, const void *second)
{
    return memcmp(first, second, ROSTER_KEY_BYTES);
}

struct roster *rosters_make(size_t count)
{
    struct keys *keys = POOL_NEW(scratch_pool(), struct keys, count);
    struct roster_site *sites = POOL_NEW(scratch_pool(), struct roster_site, count);
    struct roster *rosters = POOL_NEW(scratch_pool(), struct roster, count);
    assert_true(sodium_init() >= 0);
    for (size_t i = 0; i < count; i++)
        crypto_box_keypair(keys[i].public, keys[i].secret);
    qsort(keys, count, sizeof *keys, by_public_key);
    for (size_t i = 0; i < count; i++) {
        memcpy(sites[i].key, keys[i].public, ROSTER_KEY_BYTES);
        sites[i].name = format("site%02zu", i);
        rosters[i] = (struct roster){sites, count, .own_seat = i};
        memcpy(rosters[i].secret, keys[i].secret, ROSTER_KEY_BYTES);
    }
    struct error error;
    for (size_t i = 0; i < count; i++)
        assert_ok(roster_agree(&rosters[i], scratch_pool(), &error), error);
    return rosters;
}
