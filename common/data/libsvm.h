/* The LIBSVM reader: `label index:value ...`, a row a line. For common/data only.
 *
 * Each lane takes the next chunk of whole lines, parses it into a block that stays in its cache,
 * waits its turn to claim room in the table, and copies the block there. So the file is read once
 * and is never resident, and the result does not depend on the number of lanes. */
#ifndef CURVET_DATA_LIBSVM_H
#define CURVET_DATA_LIBSVM_H

#include "common/data/table.h"

enum {
    LIBSVM_MARGIN = 128 /* readable bytes on both sides of a chunk's text */
};

/* Appends a file's rows to the table. */
bool libsvm_load(const struct table_load *load, struct error *error);

/* A parsed chunk. The arrays are regions, and keep their room from chunk to chunk. */
struct libsvm_block {
    size_t rows, lines; /* after an error, `lines` are those before the bad one */
    uint32_t *end;      /* of each row's entries */
    uint32_t *line;     /* of each row, from 0 */
    uint32_t *digest;
    double *label;
    uint32_t *index; /* less one, modulo 2^32 */
    double *value;
    size_t entries;
    size_t least_index, index_end; /* the range of the indices as written; 0 and 0 with none */
};

/* The text ends with a line feed. */
bool libsvm_parse(const char *text, size_t size, struct libsvm_block *block, struct error *error);
void libsvm_block_release(struct libsvm_block *block);

/* A row being parsed. */
struct libsvm_row {
    uint32_t *index; /* where the next entry goes */
    double *value;
    int64_t previous; /* index */
    uint64_t digest;
};

/* Takes ascending entries of the usual form for as long as single spaces part them, and returns
 * where it stopped: at a separator, or at the start of a token that it leaves to the caller. */
const char *libsvm_entries_avx2(const char *text, struct libsvm_row *row);

#endif
