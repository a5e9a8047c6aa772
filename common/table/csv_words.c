#include "common/table/csv_words.h"

#include "common/base/text.h"
#include "common/table/unicode.h"

#include <math.h>
#include <stdlib.h>

enum {
    FIRST_SLOTS = 16, /* a power of two */
    /* A collision costs a mispredicted branch, so a table that fits in the cache is kept sparse.
     * A larger one is at most half full. */
    SMALL_TABLE_SLOTS = 1 << 14,
    SMALL_TABLE_SLOTS_PER_SPELLING = 8,
};

static void place(struct csv_words *words, const struct csv_spelling *spelling)
{
    size_t at = spelling->hash >> words->shift;
    while (words->slots[at & (words->slot_count - 1)].text != NULL)
        at++;
    words->slots[at & (words->slot_count - 1)] = *spelling;
}

static bool make_room(struct csv_words *words)
{
    const size_t old_count = words->slot_count;
    if (words->count * (old_count < SMALL_TABLE_SLOTS ? SMALL_TABLE_SLOTS_PER_SPELLING : 2) <
        old_count)
        return true;
    const size_t slot_count = old_count > 0 ? 2 * old_count : FIRST_SLOTS;
    struct csv_spelling *slots =
        slot_count <= UINT32_MAX ? calloc(slot_count, sizeof *slots) : NULL;
    if (slots == NULL)
        return false;
    struct csv_spelling *old = words->slots;
    words->slots = slots;
    words->slot_count = slot_count;
    words->shift = 32 - __builtin_ctzll(slot_count);
    for (size_t i = 0; i < old_count; i++)
        if (old[i].text != NULL)
            place(words, &old[i]);
    free(old);
    return true;
}

unsigned csv_words_hints(const struct csv_layout *layout, size_t j, const char *cell)
{
    if (*cell == '\0')
        return 0;
    const bool named = layout->header != NULL && j < layout->header->count &&
                       strcmp(cell, layout->header->cell[j]) == 0;
    return named ? CSV_HINT_FILLED | CSV_HINT_CHECK : CSV_HINT_FILLED;
}

/* Spells a number that is a category. A code such as 007, or one in quotes, stays as written,
 * unless an export has turned 7 into 7.0 or given it a decimal comma. NULL if memory runs out. */
static char *spell_code(struct csv_words *words, const struct csv_layout *layout, char *text,
                        double value, bool quoted, struct frame_store *store)
{
    const struct number_text number = text_number(value);
    const bool by_value = strpbrk(text, ".,") != NULL &&
                          (layout->numbers.mark == ',' || (value == floor(value) && !quoted));
    char *spelled = by_value ? frame_store_text(store, number.text, strlen(number.text)) : text;
    return spelled != NULL && names_add(&words->codes, text, NULL) != NAMES_ABSENT &&
                   names_add(&words->numbers, spelled, NULL) != NAMES_ABSENT
               ? spelled
               : NULL;
}

/* The word's text is NULL if memory runs out. */
static struct frame_word classify(struct csv_words *words, const struct csv_layout *layout,
                                  bool declared, char *spelling, const char *cell,
                                  struct frame_store *store)
{
    struct frame_word word = {.number = NAN};
    word.text =
        strcmp(spelling, cell) == 0 ? spelling : frame_store_text(store, cell, strlen(cell));
    if (word.text == NULL || (word.text = unicode_compose(word.text, &store->pool)) == NULL)
        return word;
    double value;
    const bool number = csv_number(cell, layout->numbers, &value);
    word.missing = csv_is_missing(word.text, layout->missing) ||
                   (number && csv_layout_is_missing_number(layout, value));
    if (number && !word.missing && declared)
        word.text = spell_code(words, layout, word.text, value + 0.0,
                               spelling[strspn(spelling, " \t")] == '"', store);
    else if (number && !word.missing)
        word.number = value + 0.0;
    return word;
}

bool csv_words_add(struct csv_words *words, const struct csv_layout *layout, size_t j,
                   struct csv_bytes bytes, struct frame_store *store, struct csv_cells *cells,
                   uint32_t *word, struct error *error)
{
    const struct csv_spelling *known = csv_words_find(words, bytes);
    if (known != NULL) {
        *word = known->word;
        return true;
    }
    if (!csv_split(bytes.text, bytes.text + bytes.length, layout->delimiter, cells, error))
        return false;
    char *text = frame_store_text(store, bytes.text, bytes.length);
    if (text == NULL || !make_room(words))
        return error_no_memory(error);
    const char *cell = cells->cell[0];
    struct frame_column *column = &store->columns[layout->fields[j].slot];
    *word = *cell != '\0' ? (uint32_t)column->word_count : FRAME_EMPTY_WORD;
    if (*cell != '\0') {
        const struct frame_word added =
            classify(words, layout, layout->fields[j].declared, text, cell, store);
        if (added.text == NULL)
            return error_no_memory(error);
        if (!frame_column_add_word(column, added, error))
            return false;
    }
    const uint64_t head = csv_bytes_load(bytes.text, bytes.length);
    place(words,
          &(struct csv_spelling){head, text, (uint32_t)bytes.length, *word,
                                 csv_bytes_hash(bytes, head), csv_words_hints(layout, j, cell)});
    words->count++;
    return true;
}

void csv_words_release(struct csv_words *words)
{
    free(words->slots);
    names_release(&words->codes);
    names_release(&words->numbers);
    *words = (struct csv_words){0};
}
