/* Workers with --shard dynamic all read one file, and the server deals its rows out
 * for each fit. This module checks that they can share, and works out their shares. It keeps no
 * state. Failures are ERROR_INPUT unless it says otherwise. */
#ifndef CURVET_SERVER_DEAL_H
#define CURVET_SERVER_DEAL_H

#include "server/members.h"

/* The present member that answers inquiries for all the dynamic ones, which is the fastest of those
 * that hold the whole file, if any does. NULL if no dynamic member is present. */
const struct member *deal_representative(const struct members *members);

/* Fails unless the present members all have fixed rows, or are all dynamic and read one file in
 * one way. */
bool deal_check_members(const struct members *members, struct error *error);
/* The same test, for a dynamic member and any other that has joined. */
bool deal_can_share(const struct member *dynamic, const struct member *other);
/* Fails if the fit needs groups of rows to stay together. */
bool deal_check_options(const struct fit_options *options, struct error *error);

/* Fails if the present members are dynamic, and none holds the whole file, as `purpose` needs. */
bool deal_check_whole_file(const struct members *members, const char *purpose, struct error *error);
/* The same, if the fit has a formula, a filter or a weight. */
bool deal_check_question(const struct members *members, const struct fit_options *options,
                         struct error *error);

/* What a deal depends on in a fit. */
struct deal_fit {
    size_t rows;
    struct problem shape;
    bool needs_whole_file;
};

/* A present member's part of a deal. */
struct deal_part {
    const struct member *member;
    size_t capacity; /* in rows; with 0 it can take no part in the fit */
    bool capped;     /* its speed alone would have given it more */
    size_t rows;
    Curvet__Share share;
    size_t coordinator_memory; /* as in struct memory_plan */
};

/* A part with no rows yet. */
struct deal_part deal_measure(const struct member *member, const struct deal_fit *fit);

/* Fills a part for each present member, in their order. Rows go in proportion to speed, except that
 * none gets more than its memory holds, and the rest go to the others in the same way. The shares
 * follow each other, and together they are the whole. Fails if the members cannot hold it. */
bool deal_rows(const struct members *members, const struct deal_fit *fit, struct deal_part *parts,
               struct error *error);

/* Checks that a member's answer is from just the rows of its share. `*rows` is the whole fit's
 * count by the earlier answers, or 0 before the first. Fails with an ERROR_CONFLICT. */
bool deal_check_answer(const struct member *member, const Curvet__Share *share,
                       const Curvet__RowRange *used, uint64_t *rows, struct error *error);

#endif
