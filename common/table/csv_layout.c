/* Detects a CSV file's layout from its first records. Where they allow two readings, loading fails
 * and names the option that decides. */
#include "common/table/csv_layout.h"

#include "common/table/number.h"
#include "common/table/unicode.h"

#include <stdlib.h>

enum {
    MOST_SAMPLES = 200,         /* records; several checks compare each with all the others */
    LEAST_NUMBERED_COLUMNS = 3, /* "0,1" is a likely row of data, but "0,1,2" a likely header */
    LEAST_ROWS_TO_RECUR = 10,   /* within so many rows, a level in the first would likely recur */
    ROWS_PER_INDEX_REPEAT = 4,  /* a column that repeats its values more often is not an index */
};

/* The first records, split by one candidate delimiter. */
struct preview {
    struct csv_sample *samples;
    size_t count;
    size_t cells, votes; /* the commonest number of cells, and the records that have it */
    bool recoded;
};

static bool keep_sample(const struct csv_cells *cells, struct pool *pool, struct csv_sample *sample)
{
    const char *last = cells->cell[cells->count - 1];
    const size_t size = (size_t)(last - cells->text) + strlen(last) + 1;
    char *text = POOL_NEW(pool, char, size);
    sample->cell = POOL_NEW(pool, char *, cells->count);
    if (pool->failed)
        return false;
    memcpy(text, cells->text, size);
    for (size_t j = 0; j < cells->count; j++)
        sample->cell[j] = text + (cells->cell[j] - cells->text);
    sample->count = cells->count;
    sample->extent = cells->extent;
    return true;
}

/* Splits the first records from the layout's offset on. Malformed ones are left out. If memory runs
 * out, the pool is marked as failed. */
static void read_preview(const struct input *input, const struct csv_layout *layout, char delimiter,
                         struct pool *pool, struct preview *preview)
{
    size_t size;
    bool whole;
    const char *head = input_head(input, &size, &whole);
    *preview = (struct preview){.samples = POOL_NEW(pool, struct csv_sample, MOST_SAMPLES)};
    struct csv_cells cells = {0};
    struct error error;
    struct csv_sample next = {.offset = layout->offset, .line = layout->line};
    for (size_t lines; !pool->failed && next.offset < size && preview->count < MOST_SAMPLES;) {
        const char *end = csv_record_end(head + next.offset, head + size, delimiter, &lines);
        if (end == NULL && !whole)
            break;
        end = end != NULL ? end : head + size;
        next.next_offset = (size_t)(end - head) + 1;
        next.next_line = next.line + lines;
        if (!csv_split(head + next.offset, end, delimiter, &cells, &error)) {
            pool->failed |= error.kind == ERROR_MEMORY;
        } else if (cells.extent > 0 && !csv_is_decoration(head + next.offset, end, delimiter) &&
                   keep_sample(&cells, pool, &next)) {
            preview->samples[preview->count++] = next;
            preview->recoded |= cells.recoded;
        }
        next.offset = next.next_offset;
        next.line = next.next_line;
    }
    csv_cells_release(&cells);
    for (size_t i = 0; i < preview->count; i++) {
        size_t votes = 0;
        for (size_t other = 0; other < preview->count; other++)
            votes += preview->samples[other].count == preview->samples[i].count;
        if (preview->samples[i].count > 1 && votes >= preview->votes) {
            preview->cells = preview->samples[i].count;
            preview->votes = votes;
        }
    }
    if (preview->votes == 0)
        preview->cells = 1;
}

/* The delimiter is the one that gives the most records the same number of cells. A comma loses a
 * tie, since it may be the decimal mark. Excel's first line "sep=;" decides at once. */
static bool find_delimiter(const struct input *input, struct csv_layout *layout,
                           struct preview *best)
{
    size_t size;
    bool whole;
    const char *head = input_head(input, &size, &whole);
    char stated[2] = "";
    if (strncmp(head, "sep=", 4) == 0 && head[4] != '\0' && strchr("\t;|,", head[4]) != NULL) {
        stated[0] = head[4];
        layout->offset = strcspn(head, "\n") + 1;
        layout->line++;
    }
    for (const char *candidate = stated[0] ? stated : "\t;|,"; *candidate != '\0'; candidate++) {
        struct pool pool = {0};
        struct preview preview;
        read_preview(input, layout, *candidate, &pool, &preview);
        if (pool.failed) {
            pool_release(&pool);
            return false;
        }
        const bool better = layout->delimiter == '\0' || preview.votes > best->votes ||
                            (best->votes == 0 && *candidate == ',');
        pool_release(better ? &layout->pool : &pool);
        if (better) {
            layout->pool = pool;
            layout->delimiter = *candidate;
            *best = preview;
        }
    }
    return true;
}

static const char *cell_of(const struct csv_sample *sample, size_t j)
{
    return j < sample->count ? sample->cell[j] : "";
}

static size_t count_numbers(const struct csv_sample *sample)
{
    size_t count = 0;
    for (size_t j = 0; j < sample->extent; j++)
        count += csv_is_number(sample->cell[j]);
    return count;
}

/* Whether cell j recurs in one of the `later` records that is not a copy of this one. */
static bool recurs_as_data(const struct csv_sample *sample, size_t later, size_t j)
{
    for (size_t i = 1; i <= later; i++)
        if (strcmp(cell_of(&sample[i], j), sample->cell[j]) == 0)
            for (size_t other = 0; other < sample->extent; other++)
                if (strcmp(cell_of(&sample[i], other), sample->cell[other]) != 0)
                    return true;
    return false;
}

/* The first record with a column name that the user or the model gave, or the preview's count. */
static size_t find_named_header(const struct table_load *load, const struct preview *preview)
{
    const struct shard_expected *expected = load->source->expected;
    const char *name = expected != NULL && expected->n_columns > 0 ? expected->columns[0].name
                                                                   : load->source->options.label;
    for (size_t i = 0; name != NULL && !csv_is_number(name) && i < preview->count; i++) {
        const struct csv_sample *sample = &preview->samples[i];
        const bool wide =
            sample->count + 1 >= preview->cells && 2 * sample->extent > preview->cells;
        for (size_t j = 0; wide && j < sample->extent; j++)
            if (strcmp(sample->cell[j], name) == 0)
                return recurs_as_data(sample, preview->count - i - 1, j) ? preview->count : i;
        if (sample->extent == preview->cells && csv_is_number(sample->cell[0]))
            break; /* the rows have begun */
    }
    return preview->count;
}

/* Whether a record, which is not the last, is a title or a comment rather than part of the table.
 * A spreadsheet pads such a line with delimiters. */
static bool is_title(const struct preview *preview, size_t i)
{
    const struct csv_sample *sample = &preview->samples[i];
    const struct csv_sample *next = sample + 1;
    if (csv_is_number(sample->cell[0]))
        return false;
    if (sample->extent == 1 && preview->cells > 1)
        return true;
    const bool short_line = sample->count != preview->cells || sample->extent < next->extent;
    const bool before_words = count_numbers(next) == 0 || sample->cell[0][0] == '#';
    const bool numbers_later = count_numbers(&preview->samples[preview->count - 1]) > 0;
    return (short_line && before_words && numbers_later) ||
           (2 * sample->extent <= preview->cells && sample->count < preview->cells);
}

static bool recurs(const struct csv_sample *sample, size_t later, size_t j)
{
    for (size_t i = 1; i <= later; i++)
        if (strcmp(cell_of(&sample[i], j), sample->cell[j]) == 0)
            return true;
    return false;
}

/* Whether a record is a header, judged by the `later` ones after it. AUTO means undecidable. */
static enum shard_header detect_header(const struct csv_sample *sample, size_t later,
                                       const char *missing)
{
    size_t numbers = 0;
    size_t above_numbers = 0;
    size_t words = 0;
    size_t recurring = 0;
    size_t counting = 0;
    for (size_t j = 0; j < sample->extent; j++) {
        const char *cell = sample->cell[j];
        words += !csv_is_number(cell) && !csv_is_missing(cell, missing);
        if (csv_is_number(cell))
            counting += number_strtod(cell, NULL) == (double)numbers++ && strchr(cell, '.') == NULL;
        else if (later > 0 && !csv_is_missing(cell, missing) &&
                 csv_is_number(cell_of(sample + 1, j)))
            above_numbers++;
        else if (*cell != '\0')
            recurring += recurs_as_data(sample, later, j);
    }
    if (numbers == 0)
        return above_numbers > 0 || recurring == 0 ? SHARD_HEADER_YES : SHARD_HEADER_AUTO;
    /* pandas names columns 0, 1, 2 and so on. Years may stand beside the names of text columns. */
    const bool ambiguous = (counting == numbers && numbers >= LEAST_NUMBERED_COLUMNS) ||
                           (words > 0 && recurring == 0 && later >= LEAST_ROWS_TO_RECUR);
    if (above_numbers == 0)
        return ambiguous ? SHARD_HEADER_AUTO : SHARD_HEADER_NO;
    return above_numbers > numbers ? SHARD_HEADER_YES : SHARD_HEADER_AUTO;
}

/* Whether the first cells are row numbers or row names: never fractions, and all different. */
static bool begins_with_index(const struct csv_layout *layout)
{
    for (size_t i = 0; i < layout->sample_count; i++) {
        const char *cell = layout->samples[i].cell[0];
        if (csv_is_number(cell) && strpbrk(cell, ".,-") != NULL)
            return false;
    }
    /* Frames joined in pandas repeat their row numbers, but still count upward. */
    size_t repeats = 0;
    for (size_t i = 0; i < layout->sample_count; i++)
        repeats += recurs(&layout->samples[i], layout->sample_count - i - 1, 0) &&
                   number_strtod(layout->samples[i + 1].cell[0], NULL) !=
                       number_strtod(layout->samples[i].cell[0], NULL) + 1;
    return ROWS_PER_INDEX_REPEAT * repeats <= layout->sample_count;
}

static bool name_fields(const struct table_load *load, const struct preview *preview,
                        struct csv_layout *layout, struct error *error)
{
    const struct csv_sample *header = layout->header;
    size_t filled = 0;
    for (size_t i = 0; i < layout->sample_count; i++)
        if (layout->samples[i].count == preview->cells && layout->samples[i].extent > filled)
            filled = layout->samples[i].extent;
    /* R's write.table gives the row names no cell in the header. */
    const size_t shift = header != NULL && header->count + 1 == preview->cells &&
                         filled == preview->cells && begins_with_index(layout);
    layout->field_count = header != NULL ? header->count + shift : filled;
    layout->fields = POOL_NEW(&layout->pool, struct csv_field, layout->field_count);
    for (size_t j = 0; j < layout->field_count && !layout->pool.failed; j++) {
        struct csv_field *field = &layout->fields[j];
        field->name = header == NULL ? pool_format(&layout->pool, "column%zu", j + 1)
                      : j < shift    ? ""
                                     : unicode_compose(header->cell[j - shift], &layout->pool);
        if (field->name != NULL && strlen(field->name) > TABLE_MOST_NAME_BYTES)
            return error_input(error, "%s: the name of column %zu is longer than %zu bytes",
                               load->name, j + 1, TABLE_MOST_NAME_BYTES);
        if (field->name != NULL && field->name[0] == '\0')
            field->role = CSV_UNNAMED;
        else
            layout->least_cells = j + 1;
    }
    if (!pool_check(&layout->pool, error))
        return false;
    struct csv_field *first = layout->fields;
    if (layout->field_count > 1 &&
        (first->role == CSV_UNNAMED || strcmp(first->name, "Unnamed: 0") == 0) &&
        begins_with_index(layout)) {
        first->role = CSV_IGNORED;
        log_info(load->log, "index-column", "%s: leaving out the unnamed first column, an index",
                 load->name);
    }
    return true;
}

static bool list_missing_numbers(struct csv_layout *layout)
{
    if (layout->missing == NULL)
        return true;
    char *rest = pool_text(&layout->pool, layout->missing);
    layout->missing_numbers = POOL_NEW(&layout->pool, double, strlen(layout->missing) + 1);
    while (!layout->pool.failed && rest != NULL) {
        const char *word = strsep(&rest, ",");
        layout->missing_number_count += number_parse_all(
            word + strspn(word, " "), &layout->missing_numbers[layout->missing_number_count]);
    }
    return !layout->pool.failed;
}

bool csv_layout_for_memory(const struct table_load *load, struct csv_layout *layout,
                           struct error *error)
{
    const char *missing = load->source->options.missing;
    *layout = (struct csv_layout){.numbers.mark = '.', .missing = missing, .in_memory = true};
    return list_missing_numbers(layout) || error_no_memory(error);
}

bool csv_find_header(const struct table_load *load, struct csv_layout *layout, struct error *error)
{
    const struct shard_options *options = &load->source->options;
    *layout = (struct csv_layout){.line = 1, .missing = options->missing};
    struct preview preview = {0};
    if (!find_delimiter(load->input, layout, &preview) || !list_missing_numbers(layout))
        return error_no_memory(error);
    if (preview.samples == NULL || preview.count == 0)
        return error_input(error,
                           "%s:1: no complete CSV row; is a quote never closed, or are the "
                           "line ends lost?",
                           load->name);
    layout->recoded = preview.recoded;
    size_t first =
        options->header == SHARD_HEADER_NO ? preview.count : find_named_header(load, &preview);
    enum shard_header header = first < preview.count ? SHARD_HEADER_YES : options->header;
    if (first == preview.count)
        for (first = 0; first + 1 < preview.count && is_title(&preview, first);)
            first++;
    const struct csv_sample *sample = &preview.samples[first];
    if (header == SHARD_HEADER_AUTO)
        header = detect_header(sample, preview.count - first - 1, layout->missing);
    if (header == SHARD_HEADER_AUTO)
        return error_input(error,
                           "%s:%zu: this line could be a header or a row; say which with --header "
                           "yes or --header no",
                           load->name, sample->line);
    /* With no header below it, a padded title could as well be a row with missing values. */
    for (size_t i = first; header == SHARD_HEADER_NO && i-- > 0;)
        if (preview.samples[i].count == preview.cells && preview.samples[i].cell[0][0] != '#')
            sample = &preview.samples[first = i];
    if (first > 0)
        log_event(load->log, first > 1 || header == SHARD_HEADER_NO ? LOG_WARNING : LOG_INFO,
                  "title", NULL, "%s: skipping what stands above line %zu, as a title", load->name,
                  sample->line);
    layout->header = header == SHARD_HEADER_YES ? sample : NULL;
    layout->samples = sample + (layout->header != NULL);
    layout->sample_count = preview.count - first - (layout->header != NULL);
    /* A first row that does not split is not in the preview, and must not pass for a title. */
    if (layout->header != NULL || first > 0) {
        layout->offset = layout->header != NULL ? sample->next_offset : sample->offset;
        layout->line = layout->header != NULL ? sample->next_line : sample->line;
    }
    return name_fields(load, &preview, layout, error);
}
