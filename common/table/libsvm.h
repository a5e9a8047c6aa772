/* The LIBSVM reader: `label index:value ...`, a row a line. For common/table only.
 *
 * Each lane takes the next chunk of whole lines, parses it into a block that stays in its cache,
 * waits its turn to claim room in the table, and copies the block there. So the file is read once
 * and is never resident, and the result does not depend on the number of lanes. */
#ifndef CURVET_TABLE_LIBSVM_H
#define CURVET_TABLE_LIBSVM_H

#include "common/table/table.h"

enum {
    LIBSVM_MARK_LISTS = 4,
    LIBSVM_MARGIN = 128, /* readable bytes on both sides of a chunk's text */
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
    size_t least_index, index_end;      /* the range of the indices as written; 0 and 0 with none */
    bool ones;                          /* every value is 1 */
    uint32_t *marks[LIBSVM_MARK_LISTS]; /* scratch for libsvm_plain_avx512 */
    size_t plain_wait;                  /* chunks to go before libsvm_plain_avx512 is tried again */
};

/* The text ends with a line feed. */
bool libsvm_parse(const char *text, size_t size, struct libsvm_block *block, struct error *error);
void libsvm_block_release(struct libsvm_block *block);

/* The rest is shared by the parsers, which all give the same block. */

/* Hash multipliers, from the golden ratio and SplitMix64. Saved fingerprints depend on them. */
#define LIBSVM_INDEX_FACTOR 0x9e3779b1U
#define LIBSVM_DIGEST_FACTOR 0xbf58476d1ce4e5b9U

/* A row's digest is the sum of its entries', so that vectors can compute it. */
static inline uint32_t libsvm_digest(uint64_t index, double value)
{
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    bits += index * LIBSVM_INDEX_FACTOR;
    return (uint32_t)((bits ^ bits >> 29) * LIBSVM_DIGEST_FACTOR >> 32);
}

static inline bool libsvm_all_ones(const double *value, size_t count)
{
    size_t ones = 0;
    while (ones < count && value[ones] == 1)
        ones++;
    return ones == count;
}

/* Appends the row whose label and `count` sorted entries have been written after the block's. */
static inline void libsvm_end_row(struct libsvm_block *block, size_t count, uint32_t digest)
{
    if (count > 0) {
        const size_t least = (uint32_t)(block->index[block->entries] + 1);
        const size_t end = (uint32_t)(block->index[block->entries + count - 1] + 2);
        if (block->entries == 0 || least < block->least_index)
            block->least_index = least;
        if (end > block->index_end)
            block->index_end = end;
    }
    block->entries += count;
    block->end[block->rows] = (uint32_t)block->entries;
    block->line[block->rows] = (uint32_t)block->lines;
    block->digest[block->rows] =
        table_hash_finish(table_hash_add(0, digest, block->label[block->rows]));
    block->rows++;
}

/* A row being parsed. */
struct libsvm_row {
    uint32_t *index; /* where the next entry goes */
    double *value;
    int64_t previous; /* index */
    uint32_t digest;
};

/* Takes ascending entries of the usual form for as long as single spaces separate them, and returns
 * where it stopped: at a separator, or at the start of a token that it leaves to the caller. */
const char *libsvm_entries_avx2(const char *text, struct libsvm_row *row);

/* Fills an empty block that has room, if the text is plain: only labels and ascending entries.
 * Otherwise it is false, and the block's contents mean nothing. */
bool libsvm_plain_avx512(const char *text, size_t size, struct libsvm_block *block);

#endif
