/* The sites of a roster settle a question among themselves, in turns that the server relays. In
 * each turn every site says the same kind of thing, and then hears what all have said. */
#ifndef CURVET_WORKER_MASKED_TURN_H
#define CURVET_WORKER_MASKED_TURN_H

#include "common/base/bytes.h"
#include "common/describe/description.h"
#include "common/design/schema.h"
#include "common/mask/fixed_point.h"

enum turn_kind {
    TURN_LETTER, /* a text, which every site reads; the first turn is always this */
    TURN_SUM,    /* numbers, of which the sites learn only the total, and the server nothing */
    TURN_RESULT, /* the last: what the server is to have, and numbers for it to total */
};

/* A view, which must last until the site has heard the others. */
struct turn {
    enum turn_kind kind;
    struct bytes text;

    const double *numbers;
    size_t count;
    struct window window; /* which must hold them */

    const struct schema *schema;
    const struct description *description;
};

/* One of the two is set. Both last as long as the session. */
struct heard {
    const struct bytes *texts; /* by seat */
    const double *total;
};

#endif
