/* Reads --roster: a folder with a NAME.pub for each of the study's sites. */
#ifndef CURVET_NET_ROSTER_FILE_H
#define CURVET_NET_ROSTER_FILE_H

#include "common/mask/roster.h"
#include "common/net/keys.h"

/* The roster lies in `pool`. It must list `own`, and enough other sites. */
bool roster_read(const char *folder, const struct key_pair *own, struct pool *pool,
                 struct roster *roster, struct error *error);

#endif
