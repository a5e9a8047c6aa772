/* The dictionary of one field of a CSV file: each distinct spelling, byte for byte as the file has
 * it, and the word of the frame's column that it stands for. So a spelling is unquoted, trimmed,
 * recoded and classified once, however often it occurs. For common/table only. */
#ifndef CURVET_TABLE_CSV_WORDS_H
#define CURVET_TABLE_CSV_WORDS_H

#include "common/table/csv_layout.h"

/* What a cell says about its record, which may not be a row at all. */
enum csv_hint {
    CSV_HINT_FILLED = 1, /* the record is not blank */
    CSV_HINT_CHECK = 2,  /* it may be a repeated header, or malformed */
};

/* Bytes of the file. Eight more can be read after them. */
struct csv_bytes {
    const char *text;
    size_t length;
};

struct csv_spelling {
    uint64_t head;    /* the first eight bytes, padded with zeros */
    const char *text; /* NULL in a free slot */
    uint32_t length, word;
    uint32_t hash, hints;
};

/* A zeroed struct is empty and ready. */
struct csv_words {
    struct csv_spelling *slots;
    size_t slot_count, count;
    int shift; /* a hash shifted right by this is its first slot: its high bits are the best mixed
                */
    size_t newest_line;          /* where the latest spelling first occurred */
    struct names codes, numbers; /* whole numbers that are categories: as written, and by value */
};

static inline uint64_t csv_bytes_load(const char *text, size_t length)
{
    uint64_t bytes;
    memcpy(&bytes, text, sizeof bytes);
    return length < sizeof bytes ? bytes & (((uint64_t)1 << 8 * length) - 1) : bytes;
}

static inline uint32_t csv_bytes_hash(struct csv_bytes bytes, uint64_t head)
{
    const uint64_t multiplier = 0x9e3779b97f4a7c15U;
    uint64_t hash = head * multiplier;
    for (size_t at = 8; at < bytes.length; at += 8)
        hash =
            (hash ^ hash >> 32 ^ csv_bytes_load(bytes.text + at, bytes.length - at)) * multiplier;
    return (uint32_t)(hash >> 32);
}

/* NULL if the spelling is new. Threads may call this while none adds. */
static inline const struct csv_spelling *csv_words_find(const struct csv_words *words,
                                                        struct csv_bytes bytes)
{
    if (words->count == 0)
        return NULL;
    const uint64_t head = csv_bytes_load(bytes.text, bytes.length);
    const uint32_t hash = csv_bytes_hash(bytes, head);
    for (size_t at = hash >> words->shift;; at++) {
        const struct csv_spelling *slot = &words->slots[at & (words->slot_count - 1)];
        if (slot->text == NULL)
            return NULL;
        if (slot->head == head && slot->length == bytes.length &&
            (bytes.length <= 8 ||
             (slot->hash == hash && memcmp(slot->text, bytes.text, bytes.length) == 0)))
            return slot;
    }
}

/* As csv_words_find, for fewer than eight bytes, none of them zero, given as a head. It tries one
 * slot, so it may miss. A free slot answers rightly for the empty cell. */
static inline const struct csv_spelling *csv_words_find_short(const struct csv_words *words,
                                                              uint64_t head)
{
    if (words->slots == NULL)
        return NULL;
    const struct csv_spelling *slot =
        &words->slots[csv_bytes_hash((struct csv_bytes){0}, head) >> words->shift];
    return slot->head == head ? slot : NULL;
}

/* The hints of a cell of field `j`, after csv_split. */
unsigned csv_words_hints(const struct csv_layout *layout, size_t j, const char *cell);

/* Gives the word for a cell of field `j`, and adds it to the field's column if the spelling is new.
 * `cells` is scratch space. */
bool csv_words_add(struct csv_words *words, const struct csv_layout *layout, size_t j,
                   struct csv_bytes bytes, struct frame_store *store, struct csv_cells *cells,
                   uint32_t *word, struct error *error);

void csv_words_release(struct csv_words *words);

#endif
