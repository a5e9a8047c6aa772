/* The sites of a study, as one of them knows them: by their pinned X25519 keys. A view. */
#ifndef CURVET_MASK_ROSTER_H
#define CURVET_MASK_ROSTER_H

#include <stddef.h>
#include <stdint.h>

enum {
    ROSTER_KEY_BYTES = 32,
    ROSTER_DIGEST_BYTES = 32,
    ROSTER_FEWEST_SITES = 3, /* of two, each could take its own sums from the total */
};

struct roster_site {
    uint8_t key[ROSTER_KEY_BYTES];
    const char *name; /* of its file, which other sites may call otherwise */
};

/* What two sites derive from their pinned keys. */
struct roster_pair {
    uint8_t secret[ROSTER_KEY_BYTES];
};

struct roster {
    const struct roster_site *sites; /* distinct, and sorted by key; a site's place is its seat */
    size_t count;
    size_t own_seat;
    uint8_t secret[ROSTER_KEY_BYTES];
    const struct roster_pair *pairs; /* with each seat; see roster_agree */
};

/* What a site tells the server of its roster. All zero if it has none. */
struct seating {
    uint8_t roster[ROSTER_DIGEST_BYTES]; /* equal for sites whose rosters have the same keys */
    size_t sites, seat;
};

#endif
