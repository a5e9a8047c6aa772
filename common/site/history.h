/* The differencing rule. Two answers about nearly the same rows can be subtracted, so a site keeps
 * the sets of rows that it has answered for. With K for --min-rows, none of these may be from 1 to
 * K - 1, at any stage of a choice:
 *
 *     the rows left, and the rows that the stage leaves out
 *     the rows in which it differs from an earlier set, or from all the rows outside that set
 *
 * Rows that were answered for once may be chosen again, and so may the whole table.
 *
 * A site judges its own rows with history_check. Sites that judge their pooled rows each make a
 * tally, add those up, and call history_judge. A failure is a refusal (threshold.h) unless stated.
 */
#ifndef CURVET_SITE_HISTORY_H
#define CURVET_SITE_HISTORY_H

#include "common/site/row_choice.h"
#include "common/site/threshold.h"

/* Of one table. A zeroed struct is empty and ready. */
struct history {
    struct answered_rows *latest;
    struct pool pool;
};

/* Names each stage's rows. Sites that pool their counts get the same keys. */
struct choice_keys {
    uint64_t stages[CHOICE_STAGES];
};

/* Sets `keys` even if it refuses. */
bool history_check(const struct history *history, const struct row_choice *choice, size_t min_rows,
                   struct choice_keys *keys, struct error *error);

/* Call it before the answer leaves. It copies the choice, and fails only for lack of memory. */
bool history_add(struct history *history, const struct row_choice *choice,
                 const struct choice_keys *keys, struct error *error);

void history_release(struct history *history);

/* A tally has a fixed number of slots, and each earlier set counts in the one that its key picks.
 * A site puts there its least difference from the sets in the slot, or 0 if it has none, so the
 * total is at most any of their pooled differences. Shared slots and sites with other histories can
 * thus cause a needless refusal, but never an answer that exposes a site which has the set. */
enum {
    HISTORY_SLOTS = 1024, /* a study asks for tens of sets, so few share a slot */
    HISTORY_TALLY_SIZE = 1 + CHOICE_STAGES * (2 + 2 * HISTORY_SLOTS),
};

/* Fills the tally with whole numbers below 2^40. */
void history_tally(const struct history *history, const struct row_choice *choice, size_t min_rows,
                   double tally[HISTORY_TALLY_SIZE]);

/* `total` is the sum of the sites' tallies, and `choice` this site's own. Also fails with
 * ERROR_PROTOCOL if the total does not hold counts. */
bool history_judge(const struct history *history, const struct row_choice *choice,
                   const double total[HISTORY_TALLY_SIZE], size_t min_rows,
                   struct choice_keys *keys, struct error *error);

/* For missing values, in a total that history_judge has accepted. */
size_t history_dropped_rows(const double total[HISTORY_TALLY_SIZE]);

#endif
