/* Rosters of fresh keys, one for each site of a study. All memory is scratch. */
#ifndef CURVET_TESTS_ROSTERS_H
#define CURVET_TESTS_ROSTERS_H

#include "common/mask/roster.h"

/* The roster at index i is that of the site in seat i, which is named "site" and its number. */
struct roster *rosters_make(size_t count);

#endif
