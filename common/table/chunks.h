/* Cuts a range of an input into chunks of whole lines. For common/table only. */
#ifndef CURVET_TABLE_CHUNKS_H
#define CURVET_TABLE_CHUNKS_H

#include "common/table/input.h"

struct chunks {
    struct input *input;
    size_t begin, next, end; /* offsets: of the first line, the next chunk, and the range's end */
    size_t size;             /* of a plain input */
    size_t lines_before;     /* lines before the range; not counted for a plain input */
    char *rest;              /* a region: text read past the last chunk */
    size_t rest_size;
};

/* A zeroed struct is ready for chunks_claim. */
struct chunk {
    char *text; /* with a margin on both sides */
    size_t size;
    size_t offset;
    bool too_long; /* the failure was a first line past the limit */
    char *buffer;  /* a region */
};

/* The range holds the lines that begin at offsets from `begin` up to `end`. */
bool chunks_open(struct chunks *chunks, struct input *input, size_t begin, size_t end,
                 struct error *error);
void chunks_close(struct chunks *chunks);

/* Takes the next chunk, whose size is 0 at the end. One caller at a time. */
bool chunks_claim(struct chunks *chunks, struct chunk *chunk, struct error *error);

/* Completes a claimed chunk, which then ends with a line feed. Callers may overlap. */
bool chunks_fetch(const struct chunks *chunks, struct chunk *chunk, struct error *error);

/* The share of the range that has been claimed, or 0 if that is not known. */
double chunks_progress(const struct chunks *chunks);

#endif
