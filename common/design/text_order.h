/* Text is compared by bytes. This refuses a comparison in which that would misorder or mismatch
 * dates, or numbers held as text. */
#ifndef CURVET_DESIGN_TEXT_ORDER_H
#define CURVET_DESIGN_TEXT_ORDER_H

#include "common/design/expression.h"
#include "common/table/frame.h"

/* `chain` is a checked comparison or %in%, whose sides can take these texts at `site`, which may be
 * "". The ERROR_INPUT holds none of them. */
bool text_order_check(const struct expression *chain, const char *site, struct frame_levels left,
                      struct frame_levels right, struct error *error);

/* As strcmp, except that two spellings of one instant are equal: 2020-01-31, 2020-01-31 00:00:00
 * and 2020-01-31T00:00. */
int text_order_compare(const char *a, const char *b);

/* Whether any of the texts, which are sorted by bytes, is equal to `text` in that sense. */
bool text_order_lists(struct frame_levels sorted, const char *text);

#endif
