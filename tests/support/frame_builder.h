/* Makes a frame from columns in memory, a batch of rows at a time. Each call that can fail gives
 * ERROR_INPUT or ERROR_MEMORY, and the builder can then only be destroyed. */
#ifndef CURVET_TESTS_FRAME_BUILDER_H
#define CURVET_TESTS_FRAME_BUILDER_H

#include "common/table/frame.h"

/* One column of a batch. The builder copies what it needs. */
struct frame_input {
    const char *name;
    enum frame_type type;
    const double *numbers;    /* number or logical (0 or not); NaN is missing */
    const char *const *texts; /* text, in UTF-8; NULL is missing */
};

struct frame_builder;

/* `source` stands for the file in messages. NULL if memory runs out. */
struct frame_builder *frame_builder_create(const char *source);
void frame_builder_destroy(struct frame_builder **builder);

/* Appends `rows` rows. Every batch has the names and types of the first, in the same order. */
bool frame_builder_append(struct frame_builder *builder, const struct frame_input *columns,
                          size_t count, size_t rows, struct error *error);

/* Call once, after the last batch. The builder owns what `frame` views. */
bool frame_builder_finish(struct frame_builder *builder, struct frame *frame, struct error *error);

#endif
