/* A table's catalogue, which is all that a site tells of its columns on joining. */
#ifndef CURVET_DESIGN_CATALOGUE_H
#define CURVET_DESIGN_CATALOGUE_H

#include "common/design/question.h"

struct frame;

/* The result lies in `pool`, and borrows the frame's names. Fails only if memory runs out. */
bool catalogue_of_frame(const struct frame *frame, struct pool *pool, struct catalogue *catalogue,
                        struct error *error);

/* Whether a catalogue from the network is well formed and within the limits; else ERROR_INPUT. */
bool catalogue_check(const struct catalogue *catalogue, struct error *error);

/* Whether a column's name or a level is valid UTF-8 within the limit. */
bool catalogue_is_name(const char *name);

#endif
