/* The text of a data file, whatever it was saved as. Compression, UTF-16 and UTF-32, a byte-order
 * mark and lone carriage returns are recognised by content and undone here. Offsets count bytes of
 * the resulting text. Errors name the file. */
#ifndef CURVET_TABLE_INPUT_H
#define CURVET_TABLE_INPUT_H

#include "common/base/error.h"

#include <stddef.h>

struct input;

struct text_cursor {
    size_t offset, line;
};

/* "-" is standard input. The path is borrowed. To be `measurable`, a pipe is first copied to a
 * temporary file in $TMPDIR, or else /tmp. */
bool input_open(const char *path, bool measurable, struct input **input, struct error *error);
/* As input_open, for text in an encoding that iconv knows. A byte-order mark overrides it. The name
 * is borrowed, and may be NULL. */
bool input_open_as(const char *path, const char *encoding, bool measurable, struct input **input,
                   struct error *error);
void input_close(struct input **input);

/* From now on input_read fails with an ERROR_MEMORY if the process has more than so many bytes in
 * memory. 0 is no limit. */
void input_limit_resident(struct input *input, size_t bytes);

/* The file's name in messages. */
const char *input_name(const struct input *input);
const char *input_path_name(const char *path);

/* The first bytes of the text, with a terminator. `*whole` says that there are no more. */
const char *input_head(const struct input *input, size_t *size, bool *whole);

/* Whether the input is a regular file that needs no decoding. Only then may input_read_at be used,
 * and input_measure costs nothing. */
bool input_is_plain(const struct input *input);

/* The length of the text. Call it before reading: it may have to decode the whole file. */
bool input_measure(struct input *input, size_t *size, struct error *error);

/* Reads the next bytes. `*got` is less than `size` only at the end. */
bool input_read(struct input *input, char *buffer, size_t size, size_t *got, struct error *error);

/* Reads exactly `size` bytes of a plain input, from any thread. */
bool input_read_at(const struct input *input, size_t offset, char *buffer, size_t size,
                   struct error *error);

/* The share of the file that input_read has taken, or 0 if its size is not known. */
double input_progress(const struct input *input);

/* Passes over the first `size` bytes of an input not yet read. In a plain one that is a seek. */
bool input_skip(struct input *input, size_t size, struct error *error);

/* The number of line ends in the first `size` bytes of the text of an input not yet read. */
bool input_count_lines(struct input *input, size_t size, size_t *lines, struct error *error);

#endif
