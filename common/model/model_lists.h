/* The scan of a model's text that comes before Jansson. It finds the lists of numbers, which are
 * read straight from the text, since a node and a strtod for each of a million coefficients would
 * take over ten times as long. It also bounds what is left, whose tree takes up to 80 times the
 * memory of its text. */
#ifndef CURVET_MODEL_MODEL_LISTS_H
#define CURVET_MODEL_MODEL_LISTS_H

#include "common/base/error.h"

#include <stddef.h>

/* A valid JSON array that holds only numbers and nulls, and at least one. */
struct model_list {
    const char *begin, *end; /* within the text, with the brackets */
    size_t count;
    size_t line_ends;
};

struct model_lists {
    struct model_list *lists; /* in the order of the text */
    size_t count;
    size_t longest_token; /* in bytes, outside the lists */
};

/* The text needs no terminator, and must outlive the lists. Bad syntax is left for Jansson to
 * report. More values than a model could have are an ERROR_INPUT. Release in either case. */
bool model_lists_find(const char *text, size_t size, struct model_lists *lists,
                      struct error *error);
void model_lists_release(struct model_lists *lists);

/* Stores the elements at values[0], values[stride] and so on, with NaN for null. False if one
 * overflows a double. */
bool model_lists_read(const struct model_list *list, double *values, size_t stride);

#endif
