#include "common/table/csv_codes.h"

#include "common/base/text.h"
#include "common/table/number.h"

#include <math.h>

enum {
    QUOTED = 1, /* a field has a plain number in quotes */
    BARE = 2,   /* or out of them */
};

static bool is_plain(const char *cell)
{
    return number_is_digit(*cell) && cell[strspn(cell, "0123456789.")] == '\0';
}

/* A bare 7.0 is what an export makes of 7, and no code of its own. */
static bool is_padded(const char *cell, bool quoted)
{
    const char *point = strchr(cell, '.');
    return (cell[0] == '0' && number_is_digit(cell[1])) ||
           (point != NULL && cell[strlen(cell) - 1] == '0' &&
            (quoted || point[1 + strspn(point + 1, "0")] != '\0'));
}

static void note_quotes(const struct csv_layout *layout, const struct csv_sample *sample,
                        const char *at, const char *end, unsigned char *styles)
{
    for (size_t j = 0; j < sample->count && j < layout->field_count && at != NULL && at < end;
         j++) {
        if (is_plain(sample->cell[j]))
            styles[j] |= *at == '"' ? QUOTED : BARE;
        at = *at == '"' ? csv_closing_quote(at + 1, end) : at;
        at = at != NULL ? memchr(at, layout->delimiter, (size_t)(end - at)) : NULL;
        at = at != NULL ? at + 1 : NULL;
    }
}

/* The distinct spellings of some numbers, and their distinct values. */
struct spellings {
    struct names texts, values;
    struct pool pool;
    bool padded;
};

static void add_spelling(struct spellings *seen, const char *cell, bool quoted)
{
    double value;
    if (!is_plain(cell) || !number_parse_all(cell, &value))
        return;
    const bool padded = is_padded(cell, quoted);
    const struct number_text number = text_number(value);
    seen->padded |= padded;
    names_add(&seen->texts, padded ? cell : number.text, &seen->pool);
    names_add(&seen->values, number.text, &seen->pool);
}

static bool release_spellings(struct spellings *seen, struct error *error)
{
    const bool ok = !seen->texts.failed && !seen->values.failed;
    names_release(&seen->texts);
    names_release(&seen->values);
    pool_release(&seen->pool);
    return ok || error_no_memory(error);
}

/* A quick test, which measurements fail whether they are written in full or to fixed decimals. */
static bool is_unevenly_padded(const struct csv_layout *layout, size_t j, bool quoted)
{
    bool leading = false, trailing = false, uneven = false;
    size_t decimals = SIZE_MAX;
    for (size_t i = 0; i < layout->sample_count; i++) {
        const char *cell = j < layout->samples[i].count ? layout->samples[i].cell[j] : "";
        if (!is_plain(cell))
            continue;
        const size_t own = strlen(strchrnul(cell, '.'));
        leading |= cell[0] == '0' && number_is_digit(cell[1]);
        trailing |= is_padded(cell, quoted);
        uneven |= decimals != SIZE_MAX && own != decimals;
        decimals = own;
    }
    return leading || (trailing && uneven);
}

/* Keeping spellings is slow if most are new, so it takes two signs of these three: the writer set
 * the field apart from its numbers by quotes, its values repeat, and one is spelled in two ways. */
static bool judge_field(struct csv_layout *layout, size_t j, bool set_apart, struct error *error)
{
    struct csv_field *field = &layout->fields[j];
    if (!set_apart && !is_unevenly_padded(layout, j, field->quoted))
        return true;
    struct spellings seen = {0};
    for (size_t i = 0; i < layout->sample_count; i++)
        if (j < layout->samples[i].count)
            add_spelling(&seen, layout->samples[i].cell[j], field->quoted);
    const bool repeats = 4 * seen.values.count <= 3 * layout->sample_count;
    field->codes = set_apart + repeats + (seen.texts.count > seen.values.count) >= 2;
    field->mostly_text = field->codes;
    return release_spellings(&seen, error);
}

bool csv_find_codes(const struct table_load *load, struct csv_layout *layout, struct error *error)
{
    size_t size;
    bool whole;
    const char *head = input_head(load->input, &size, &whole);
    unsigned char *styles = POOL_NEW(&layout->pool, unsigned char, layout->field_count);
    if (!pool_check(&layout->pool, error))
        return false;
    for (size_t i = 0; i < layout->sample_count; i++)
        note_quotes(layout, &layout->samples[i], head + layout->samples[i].offset, head + size,
                    styles);
    const bool some_bare = memchr(styles, BARE, layout->field_count) != NULL;
    for (size_t j = 0; j < layout->field_count && layout->numbers.mark == '.'; j++) {
        struct csv_field *field = &layout->fields[j];
        field->quoted = styles[j] == QUOTED;
        if (field->slot != CSV_NO_SLOT && !field->mostly_text &&
            !judge_field(layout, j, field->quoted && some_bare, error))
            return false;
    }
    return true;
}

bool csv_judge_codes(const struct csv_field *field, const struct frame_column *column,
                     struct csv_code_spellings *found, struct error *error)
{
    struct spellings seen = {0};
    for (size_t k = 0; k < column->word_count; k++)
        if (!isnan(column->words[k].number))
            add_spelling(&seen, column->words[k].text, field->quoted);
    *found = (struct csv_code_spellings){seen.texts.count > seen.values.count, seen.padded};
    return release_spellings(&seen, error);
}
