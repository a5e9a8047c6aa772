#include "common/table/arrow_column.h"

#include "common/table/number.h"
#include "common/table/region.h"
#include "common/table/unicode.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

/* The reading of one value. */
struct cursor {
    struct arrow_column *column;
    size_t row; /* in the frame */
    struct error *error;
    bool failed;
};

static void set_problem(const struct arrow_column *column, size_t row, const char *cause)
{
    struct frame_column *own = &column->store->columns[column->field->slot];
    frame_store_set_problem(column->store, &own->problem, own->name,
                            locations_find(&column->store->locations, row), NULL, cause);
}

static double refuse(const struct cursor *cursor, const char *cause)
{
    set_problem(cursor->column, cursor->row, cause);
    return frame_word_cell(FRAME_EMPTY_WORD);
}

static double fail_for_memory(struct cursor *cursor)
{
    *cursor->error = ERROR_OUT_OF_MEMORY;
    cursor->failed = true;
    return frame_word_cell(FRAME_EMPTY_WORD);
}

static double new_word_cell(struct cursor *cursor, const char *text)
{
    struct arrow_column *column = cursor->column;
    const struct csv_layout *layout = column->layout;
    struct frame_store *store = column->store;
    char *kept = frame_store_text(store, text, strlen(text));
    struct frame_word word = {.text = kept != NULL ? unicode_compose(kept, &store->pool) : NULL,
                              .number = NAN};
    if (word.text == NULL || names_add(&column->spellings, kept, NULL) == NAMES_ABSENT)
        return fail_for_memory(cursor);
    word.missing =
        (layout->missing != NULL || column->untyped) && csv_is_missing(word.text, layout->missing);
    if (!frame_column_add_word(&store->columns[column->field->slot], word, cursor->error))
        return fail_for_memory(cursor);
    return frame_word_cell((uint32_t)column->spellings.count);
}

static double word_cell(struct cursor *cursor, const char *text)
{
    const size_t known = names_find(&cursor->column->spellings, text);
    if (known != NAMES_ABSENT)
        return frame_word_cell((uint32_t)known + 1);
    return text_is_utf8(text) ? new_word_cell(cursor, text)
                              : refuse(cursor, "a value is not UTF-8");
}

static double number_cell(struct cursor *cursor, double value)
{
    const struct arrow_column *column = cursor->column;
    if (isnan(value) || csv_layout_is_missing_number(column->layout, value))
        return frame_word_cell(FRAME_EMPTY_WORD);
    if (isinf(value))
        return refuse(cursor, "a value is infinite");
    return column->field->declared ? word_cell(cursor, text_number(value + 0.0).text) : value + 0.0;
}

/* Rounding would make one of several identifiers, and so merge their clusters. */
static double integer_cell(struct cursor *cursor, const struct ArrowArray *array, size_t at)
{
    const struct arrow_type *type = &cursor->column->type;
    const double value = arrow_number(array, type, at);
    if (fabs(value) < NUMBER_FIRST_AMBIGUOUS)
        return number_cell(cursor, value);
    if (!cursor->column->field->declared)
        return refuse(cursor, "a whole number is too large to hold exactly; convert the column to "
                              "floating point, or make it --categorical");
    char text[NUMBER_CAPACITY];
    if (type->kind == ARROW_UNSIGNED)
        snprintf(text, sizeof text, "%" PRIu64, (uint64_t)arrow_integer(array, type, at));
    else
        snprintf(text, sizeof text, "%" PRId64, arrow_integer(array, type, at));
    return word_cell(cursor, text);
}

static double look_up_text(struct cursor *cursor, struct arrow_text text)
{
    struct arrow_column *column = cursor->column;
    bool failed = false;
    double value;
    if (memchr(text.bytes, '\0', text.length) != NULL)
        return refuse(cursor, "a value holds a zero byte");
    REGION_GROW(column->scratch, text.length + 1, &failed);
    if (failed)
        return fail_for_memory(cursor);
    *(char *)mempcpy(column->scratch, text.bytes, text.length) = '\0';
    if (column->untyped && number_parse_all(column->scratch, &value))
        return number_cell(cursor, value);
    return word_cell(cursor, column->scratch);
}

static double text_cell(struct cursor *cursor, struct arrow_text text)
{
    if (text.length == 0)
        return frame_word_cell(FRAME_EMPTY_WORD);
    if (text.length > sizeof(uint64_t))
        return look_up_text(cursor, text);
    uint64_t bytes = 0;
    for (size_t i = 0; i < text.length; i++)
        bytes = bytes << 8 | (unsigned char)text.bytes[i];
    struct arrow_recent *recent =
        &cursor->column->recent[bytes * 0x9e3779b97f4a7c15U >> (64 - ARROW_RECENT_BITS)];
    if (recent->bytes == bytes && recent->length == text.length)
        return frame_word_cell(recent->word);
    const double cell = look_up_text(cursor, text);
    if (isnan(cell))
        *recent = (struct arrow_recent){bytes, (uint32_t)text.length, frame_cell_word(cell)};
    return cell;
}

static inline double value_cell(struct cursor *cursor, const struct ArrowArray *array, size_t index)
{
    const struct arrow_type *type = &cursor->column->type;
    const size_t at = (size_t)array->offset + index;
    if (type->kind == ARROW_UNSUPPORTED || type->kind == ARROW_NULL || arrow_is_null(array, at))
        return frame_word_cell(FRAME_EMPTY_WORD);
    switch (type->kind) {
    case ARROW_BOOLEAN:
        return text_cell(cursor, arrow_bit(array->buffers[1], at)
                                     ? (struct arrow_text){"TRUE", 4}
                                     : (struct arrow_text){"FALSE", 5});
    case ARROW_SIGNED:
    case ARROW_UNSIGNED:
        return integer_cell(cursor, array, at);
    case ARROW_INSTANT:
        return word_cell(cursor, arrow_instant(array, type, at).text);
    case ARROW_TEXT:
    case ARROW_TEXT_VIEW:
        return text_cell(cursor, arrow_text(array, type, at));
    default:
        return number_cell(cursor, arrow_number(array, type, at));
    }
}

/* An entry that no row has does not become a level. */
static double entry_cell(struct cursor *cursor, size_t index)
{
    struct arrow_column *column = cursor->column;
    const struct ArrowArray *array = column->array;
    const size_t at = (size_t)array->offset + index;
    if (arrow_is_null(array, at))
        return frame_word_cell(FRAME_EMPTY_WORD);
    const int64_t entry = arrow_integer(array, &column->index_type, at);
    if (entry < 0 || entry >= array->dictionary->length)
        return refuse(cursor, "an index lies outside the column's dictionary");
    if (column->entry_words[entry] > 0)
        return frame_word_cell(column->entry_words[entry] - 1);
    const double cell = value_cell(cursor, array->dictionary, (size_t)entry);
    if (isnan(cell))
        column->entry_words[entry] = frame_cell_word(cell) + 1;
    return cell;
}

static bool has_dictionary(const struct arrow_column *column)
{
    return column->index_type.kind != ARROW_UNSUPPORTED;
}

/* PostgreSQL's ADBC driver sends NUMERIC as text. The other key is for any producer. */
static bool is_untyped(const struct ArrowSchema *schema)
{
    return arrow_has_metadata(schema, "ADBC:postgresql:typname", "numeric") ||
           arrow_has_metadata(schema, "curvet:untyped", "true");
}

bool arrow_column_open(struct arrow_column *column, const struct ArrowSchema *schema,
                       const struct csv_layout *layout, const struct csv_field *field,
                       struct frame_store *store, struct error *error)
{
    const struct ArrowSchema *values = schema->dictionary != NULL ? schema->dictionary : schema;
    *column = (struct arrow_column){
        .store = store,
        .layout = layout,
        .field = field,
        .type = arrow_type_parse(values->format),
        .untyped = is_untyped(schema),
        .recent = calloc((size_t)1 << ARROW_RECENT_BITS, sizeof *column->recent),
    };
    if (schema->dictionary != NULL)
        column->index_type = arrow_type_parse(schema->format);
    const enum arrow_kind index = column->index_type.kind;
    if (schema->dictionary != NULL &&
        (values->dictionary != NULL || (index != ARROW_SIGNED && index != ARROW_UNSIGNED)))
        column->type.kind = column->index_type.kind = ARROW_UNSUPPORTED;
    if (column->type.kind == ARROW_UNSUPPORTED) {
        char cause[200];
        snprintf(cause, sizeof cause,
                 "its Arrow type, \"%.20s\", is not a number, text, truth value or date; convert "
                 "the column, or --ignore it",
                 values->format);
        set_problem(column, 0, cause);
    }
    return column->recent != NULL || error_no_memory(error);
}

bool arrow_column_begin(struct arrow_column *column, const struct ArrowArray *array, size_t length,
                        struct error *error)
{
    column->array = array;
    if (has_dictionary(column) ? !arrow_array_suits(array, &column->index_type, length) ||
                                     !arrow_array_suits(array->dictionary, &column->type, 0)
                               : !arrow_array_suits(array, &column->type, length))
        return error_input(error, "column \"%s\" does not match the stream's schema",
                           column->field->name);
    if (!has_dictionary(column))
        return true;
    const size_t entries = (size_t)array->dictionary->length;
    bool failed = false;
    REGION_GROW(column->entry_words, entries + 1, &failed);
    if (!failed)
        memset(column->entry_words, 0, entries * sizeof *column->entry_words);
    return !failed || error_no_memory(error);
}

/* Each of these two reads values from the array's `first` until one needs more than a copy or
 * a look-up, and returns how many it has read. */

#define READ_WHILE(type, condition, cell)                                                          \
    for (type value; i < count; i++) {                                                             \
        memcpy(&value, bytes + i * sizeof value, sizeof value);                                    \
        if (!(condition))                                                                          \
            break;                                                                                 \
        cells[i * stride] = (cell);                                                                \
    }

static size_t read_known_entries(const struct arrow_column *column, size_t first, size_t count,
                                 double *cells, size_t stride)
{
    const size_t size = column->index_type.bytes;
    const char *bytes =
        (const char *)column->array->buffers[1] + ((size_t)column->array->offset + first) * size;
    const uint32_t *words = column->entry_words;
    const int64_t entries = column->array->dictionary->length;
    size_t i = 0;
#define READ_ENTRIES(type)                                                                         \
    READ_WHILE(type, value >= 0 && value < entries && words[value] > 0,                            \
               frame_word_cell(words[value] - 1))
    if (size == sizeof(int8_t))
        READ_ENTRIES(int8_t)
    else if (size == sizeof(int16_t))
        READ_ENTRIES(int16_t)
    else if (size == sizeof(int32_t))
        READ_ENTRIES(int32_t)
    return i;
}

static size_t read_plain_numbers(const struct arrow_column *column, size_t first, size_t count,
                                 double *cells, size_t stride)
{
    const struct arrow_type type = column->type;
    const char *bytes = (const char *)column->array->buffers[1] +
                        ((size_t)column->array->offset + first) * type.bytes;
    size_t i = 0;
    if (type.kind == ARROW_FLOAT && type.bytes == sizeof(double))
        READ_WHILE(double, isfinite(value), value + 0.0)
    else if (type.kind == ARROW_SIGNED && type.bytes == sizeof(int64_t))
        READ_WHILE(int64_t, fabs((double)value) < NUMBER_FIRST_AMBIGUOUS, (double)value)
    else if (type.kind == ARROW_SIGNED && type.bytes == sizeof(int32_t))
        READ_WHILE(int32_t, true, value)
    return i;
}

bool arrow_column_read(struct arrow_column *column, size_t first, size_t count, double *cells,
                       size_t stride, struct error *error)
{
    struct cursor cursor = {column, column->store->rows, error, false};
    const size_t first_row = cursor.row;
    const bool nulls = column->array->null_count != 0;
    const bool numbers = (column->type.kind == ARROW_FLOAT || column->type.kind == ARROW_SIGNED) &&
                         !column->field->declared && column->layout->missing_number_count == 0;
    for (size_t i = 0; i < count && !cursor.failed; i++) {
        if (!nulls && has_dictionary(column))
            i += read_known_entries(column, first + i, count - i, cells + i * stride, stride);
        else if (!nulls && numbers)
            i += read_plain_numbers(column, first + i, count - i, cells + i * stride, stride);
        if (i == count)
            break;
        cursor.row = first_row + i;
        cells[i * stride] = has_dictionary(column) ? entry_cell(&cursor, first + i)
                                                   : value_cell(&cursor, column->array, first + i);
    }
    return !cursor.failed;
}

void arrow_column_release(struct arrow_column *column)
{
    names_release(&column->spellings);
    region_free(column->scratch);
    region_free(column->entry_words);
    free(column->recent);
    *column = (struct arrow_column){0};
}
