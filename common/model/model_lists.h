/* Lifts the lists of numbers out of JSON text before Jansson reads the rest, since a node and a
 * strtod for each of a million coefficients would take over ten times as long. */
#ifndef CURVET_MODEL_MODEL_LISTS_H
#define CURVET_MODEL_MODEL_LISTS_H

#include <stdbool.h>
#include <stddef.h>

struct model_lists {
    /* The text with the same lines, where each list of only numbers and nulls has become
     * [first, count]: its place in `numbers`. */
    char *text;
    size_t size;
    double *numbers; /* null is NaN */
    size_t count;
};

/* False if memory runs out. Malformed text is passed on as it is. Release in either case. */
bool model_lists_lift(const char *text, size_t size, struct model_lists *lists);
void model_lists_release(struct model_lists *lists);

#endif
