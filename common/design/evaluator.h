/* Evaluates expressions over a frame's rows, a tile at a time, with R's three-valued logic. An
 * evaluator borrows its frame and site name, and serves one thread. */
#ifndef CURVET_DESIGN_EVALUATOR_H
#define CURVET_DESIGN_EVALUATOR_H

#include "common/design/expression_types.h"
#include "common/design/selection.h"
#include "common/table/frame.h"

enum {
    TILE_ROWS = 256, /* so that a tile of a dense design with 200 columns stays in the L2 cache */
};

/* A logical value is 0 or 1, and a text is an index into evaluator_levels. Both a missing value and
 * an undefined one, such as log(-1), are NaN; only the first is marked. */
struct tile {
    double value[TILE_ROWS];
    bool missing[TILE_ROWS];
};

struct evaluator {
    const struct frame *frame;
    char *site;
    enum frame_audience audience;
    struct scope scope;
    struct tile *stack; /* an operand is computed one above its result */
    const uint32_t *rows;
    size_t count; /* the rows of the present tile */
};

/* Its memory lies in `pool`, but call evaluator_close as well, even after a failure. */
bool evaluator_open(struct evaluator *evaluator, const struct frame *frame, const char *site,
                    enum frame_audience audience, struct pool *pool, struct error *error);
void evaluator_close(struct evaluator *evaluator);

/* Checks a resolved tree's types, and that its columns can be used. Call it before evaluating. */
bool evaluator_check(const struct evaluator *evaluator, struct expression *node,
                     struct error *error);

/* Makes the tile that begins at set.rows[at] the present one, and returns its size: 0 at the end.
 */
size_t evaluator_seek(struct evaluator *evaluator, struct row_set set, size_t at);

/* The values in the present tile, which last until the next call. offset(x) and rcs(x) give x. */
const struct tile *evaluator_run(struct evaluator *evaluator, const struct expression *node);

/* If the node is just a column of text, or a factor of one, gives its values in the present tile as
 * the frame's codes. Otherwise it returns false. */
bool evaluator_read_codes(const struct evaluator *evaluator, const struct expression *node,
                          uint32_t *codes);

/* Whether it is known without reading the rows that the node is finite in all of them. */
bool evaluator_is_complete(const struct evaluator *evaluator, const struct expression *node);

/* Fills `values` for all the rows. */
void evaluator_run_all(struct evaluator *evaluator, const struct expression *node,
                       struct row_set set, double *values);

/* The texts that the values of a node of text stand for. */
struct frame_levels evaluator_levels(const struct evaluator *evaluator,
                                     const struct expression *node);

/* Puts a row's "file:line: " in front of the message, and returns false. */
bool evaluator_locate_error(const struct evaluator *evaluator, size_t row, struct error *error);

#endif
