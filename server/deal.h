/* Workers with --shard dynamic each hold the whole of one file, and the server deals its rows out
 * for each fit. This module checks that they can share, and works out their shares. It keeps no
 * state. Failures are ERROR_INPUT unless it says otherwise. */
#ifndef CURVET_SERVER_DEAL_H
#define CURVET_SERVER_DEAL_H

#include "server/members.h"

/* The present member that answers inquiries for all the dynamic ones, which is the fastest. NULL if
 * no dynamic member is present. */
const struct member *deal_representative(const struct members *members);

/* Fails unless the present members all have fixed rows, or are all dynamic and read one file in
 * one way. */
bool deal_check_members(const struct members *members, struct error *error);
/* The same test, for a dynamic member and any other that has joined. */
bool deal_can_share(const struct member *dynamic, const struct member *other);
/* Fails if the fit needs groups of rows to stay together. */
bool deal_check_options(const struct fit_options *options, struct error *error);

/* Fills a share for each present member, in their order, in proportion to their speeds. The shares
 * follow each other, and together they are the whole. */
void deal_shares(const struct members *members, Curvet__Share *shares);

/* Checks that a member's answer is from just the rows of its share. `*rows` is the whole fit's
 * count by the earlier answers, or 0 before the first. Fails with an ERROR_CONFLICT. */
bool deal_check_answer(const struct member *member, const Curvet__Share *share,
                       const Curvet__RowRange *used, uint64_t *rows, struct error *error);

#endif
