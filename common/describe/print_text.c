/* A description as a paper's first table: a line for each statistic, and a column for all the rows
 * and then for each group or, without --by, for each site. */
#include "common/describe/print.h"
#include "common/table/names.h"

#include <math.h>
#include <string.h>
#include <uniwidth.h>

enum {
    SPREAD_DIGITS = 3, /* of a standard deviation; the mean gets as many decimals */
    MOST_DECIMALS = 8, /* beyond this, or LARGEST_PLAIN, an exponent reads better */
    CELL_BYTES = 128,
};
#define LARGEST_PLAIN 1e15

#define WITHHELD "*"

/* One column of the table. */
struct table_part {
    const struct description *description;
    size_t index; /* into each column's figures */
    /* For the column being written: */
    const struct described_column *column; /* NULL if the site lacks it */
};

struct text_line {
    char **cells; /* the label, and one for each part; NULL is blank */
    struct text_line *next;
};

struct text_table {
    struct pool pool;
    struct table_part *parts;
    size_t n_parts;
    bool with_quartiles;
    struct text_line *first, **end;
    bool some_withheld, some_partial, some_extreme; /* which footnotes are needed */
};

struct cell {
    char text[CELL_BYTES];
};

static struct text_line *add_line(struct text_table *table, const char *indent, const char *label)
{
    struct text_line *line = POOL_NEW(&table->pool, struct text_line, 1);
    char **cells = POOL_NEW(&table->pool, char *, 1 + table->n_parts);
    char *text = pool_format(&table->pool, "%s%s", indent, label);
    if (table->pool.failed)
        return NULL;
    text_make_printable(text);
    cells[0] = text;
    line->cells = cells;
    *table->end = line;
    table->end = &line->next;
    return line;
}

static void set_cell(struct text_table *table, struct text_line *line, size_t part,
                     const char *text)
{
    char *copy = line != NULL ? pool_text(&table->pool, text) : NULL;
    if (copy == NULL)
        return;
    text_make_printable(copy);
    line->cells[1 + part] = copy;
}

static struct cell withheld_cell(struct text_table *table)
{
    table->some_withheld = true;
    return (struct cell){WITHHELD};
}

/* With its percentage of `total`, if that is given and both are exact. */
static struct cell count_cell(struct text_table *table, struct described_count count,
                              const struct described_count *total)
{
    if (count.withheld && count.value == 0)
        return withheld_cell(table);
    struct cell cell = {""};
    table->some_partial |= count.withheld;
    text_append(cell.text, CELL_BYTES, "%s%s", text_count(count.value).text,
                count.withheld ? "+" : "");
    if (total != NULL && !count.withheld && !total->withheld && total->value > 0)
        text_append(cell.text, CELL_BYTES, " (%.1f%%)",
                    100 * (double)count.value / (double)total->value);
    return cell;
}

/* Appends a value, to the precision that suits the spread of its column. */
static void append_number(struct cell *cell, double value, const struct moments *column)
{
    const double sd = moments_sd(column);
    const double decimals = sd > 0 ? fmax(0, SPREAD_DIGITS - 1 - floor(log10(sd))) : INFINITY;
    if (decimals <= MOST_DECIMALS && fabs(value) < LARGEST_PLAIN)
        text_append(cell->text, CELL_BYTES, "%.*f", (int)decimals, value);
    else
        text_append(cell->text, CELL_BYTES, "%.*g", sd > 0 ? 2 * SPREAD_DIGITS : 15, value);
}

/* The moments that set the precision of a part's numbers: the total's, if it has them. */
static const struct moments *precision_of(const struct text_table *table,
                                          const struct table_part *part)
{
    const struct moments *total = &table->parts[0].column->figures[0].moments;
    return total->n > 1 ? total : &part->column->figures[0].moments;
}

static struct cell mean_cell(struct text_table *table, const struct table_part *part)
{
    const struct moments *moments = &part->column->figures[part->index].moments;
    if (moments->n == 0)
        return moments->withheld ? withheld_cell(table) : (struct cell){"-"};
    struct cell cell = {""};
    table->some_partial |= moments->withheld;
    text_append(cell.text, CELL_BYTES, "%s", moments->withheld ? "~" : "");
    append_number(&cell, moments->mean, precision_of(table, part));
    if (moments->n > 1) {
        text_append(cell.text, CELL_BYTES, " (");
        append_number(&cell, moments_sd(moments), precision_of(table, part));
        text_append(cell.text, CELL_BYTES, ")");
    }
    return cell;
}

static struct cell quartile_cell(struct text_table *table, const struct table_part *part)
{
    static const size_t ORDER[DESCRIBE_QUARTILES] = {1, 0, 2};
    static const char *const AFTER[DESCRIBE_QUARTILES] = {" [", ", ", "]"};
    struct cell cell = {""};
    for (size_t q = 0; q < DESCRIBE_QUARTILES; q++) {
        const double value = part->column->quartiles[ORDER[q]];
        table->some_extreme |= isnan(value);
        if (isnan(value))
            text_append(cell.text, CELL_BYTES, "-");
        else
            append_number(&cell, value, precision_of(table, part));
        text_append(cell.text, CELL_BYTES, "%s", AFTER[q]);
    }
    return cell;
}

static bool has_numbers(const struct table_part *part)
{
    return part->column != NULL && described_as_numbers(part->column);
}

static bool has_quartile(const struct table_part *part)
{
    bool found = false;
    for (size_t q = 0; has_numbers(part) && q < DESCRIBE_QUARTILES; q++)
        found |= !isnan(part->column->quartiles[q]);
    return found;
}

static void add_number_lines(struct text_table *table)
{
    struct text_line *means = NULL, *quartiles = NULL;
    for (size_t p = 0; p < table->n_parts; p++) {
        const struct table_part *part = &table->parts[p];
        if (!has_numbers(part))
            continue;
        if (means == NULL)
            means = add_line(table, "  ", "mean (SD)");
        set_cell(table, means, p, mean_cell(table, part).text);
        if (!table->with_quartiles || !has_quartile(part))
            continue;
        if (quartiles == NULL)
            quartiles = add_line(table, "  ", "median [Q1, Q3]");
        set_cell(table, quartiles, p, quartile_cell(table, part).text);
    }
}

static struct cell level_cell(struct text_table *table, const struct table_part *part,
                              const char *level)
{
    const struct described_column *column = part->column;
    const struct column_figures *figures = &column->figures[part->index];
    struct described_count count = {.withheld = column->unnamed_levels};
    for (size_t k = 0; k < column->n_levels; k++)
        if (strcmp(column->levels[k], level) == 0)
            count = figures->levels[k];
    return count_cell(table, count, &figures->present);
}

static void add_level_lines(struct text_table *table, const struct described_column *total)
{
    for (size_t k = 0; k < total->n_levels; k++) {
        struct text_line *line = add_line(table, "  ", total->levels[k]);
        for (size_t p = 0; p < table->n_parts; p++)
            if (table->parts[p].column != NULL)
                set_cell(table, line, p,
                         level_cell(table, &table->parts[p], total->levels[k]).text);
    }
    if (!total->unnamed_levels)
        return;
    struct text_line *line = add_line(table, "  ", "(rare levels)");
    for (size_t p = 0; p < table->n_parts; p++)
        if (table->parts[p].column != NULL && table->parts[p].column->unnamed_levels)
            set_cell(table, line, p, withheld_cell(table).text);
}

static void add_missing_line(struct text_table *table)
{
    struct text_line *line = add_line(table, "  ", "missing");
    for (size_t p = 0; p < table->n_parts; p++) {
        const struct table_part *part = &table->parts[p];
        if (part->column == NULL)
            continue;
        const struct column_figures *figures = &part->column->figures[part->index];
        const struct described_count rows = {figures->missing.value + figures->present.value,
                                             figures->present.withheld};
        set_cell(
            table, line, p,
            count_cell(table, figures->missing, figures->missing.value > 0 ? &rows : NULL).text);
    }
}

static void add_column(struct text_table *table, const struct described_column *total)
{
    struct text_line *heading = add_line(table, "", total->name);
    for (size_t p = 0; p < table->n_parts; p++) {
        struct table_part *part = &table->parts[p];
        part->column = part->description == table->parts[0].description
                           ? total
                           : description_find(part->description, total->name);
        if (part->column == NULL)
            set_cell(table, heading, p, "absent");
        else if (total->mixed && part->index == 0)
            set_cell(table, heading, p, described_type_name(part->column));
    }
    add_number_lines(table);
    if (described_as_levels(total))
        add_level_lines(table, total);
    add_missing_line(table);
}

static void add_headings(struct text_table *table, const struct pooled_description *pooled)
{
    struct text_line *names = add_line(table, "", pooled->by != NULL ? pooled->by : "");
    struct text_line *rows = add_line(table, "", "rows");
    for (size_t p = 0; p < table->n_parts; p++) {
        const struct description *description = table->parts[p].description;
        const size_t index = table->parts[p].index;
        const char *name = index > 0 ? description->groups[index - 1].level : description->site;
        set_cell(table, names, p, name != NULL ? name : index > 0 ? "(missing)" : "all");
        set_cell(table, rows, p,
                 count_cell(table,
                            index > 0 ? description->groups[index - 1].rows : description->rows,
                            index > 0 ? &description->rows : NULL)
                     .text);
    }
}

static void choose_parts(struct text_table *table, const struct pooled_description *pooled)
{
    const bool lone_site = pooled->by == NULL && pooled->n_sites == 1;
    const size_t others = pooled->by != NULL ? pooled->total.n_groups : pooled->n_sites;
    table->n_parts = lone_site ? 1 : 1 + others;
    table->with_quartiles = pooled->by == NULL;
    table->parts = POOL_NEW(&table->pool, struct table_part, table->n_parts);
    if (table->parts == NULL)
        return;
    table->parts[0].description = lone_site ? &pooled->sites[0] : &pooled->total;
    for (size_t p = 1; p < table->n_parts; p++) {
        table->parts[p].description = pooled->by != NULL ? &pooled->total : &pooled->sites[p - 1];
        table->parts[p].index = pooled->by != NULL ? p : 0;
    }
}

static int width_of(const char *text)
{
    return text != NULL ? u8_strwidth((const uint8_t *)text, "UTF-8") : 0;
}

/* Labels stand to the left and figures to the right. `widths` is zeroed scratch. */
static void write_lines(const struct text_table *table, int *widths, FILE *stream)
{
    for (const struct text_line *line = table->first; line != NULL; line = line->next)
        for (size_t c = 0; c <= table->n_parts; c++)
            if (width_of(line->cells[c]) > widths[c])
                widths[c] = width_of(line->cells[c]);
    for (const struct text_line *line = table->first; line != NULL; line = line->next) {
        fputs(line->cells[0], stream);
        int gap = widths[0] - width_of(line->cells[0]);
        for (size_t c = 1; c <= table->n_parts; c++) {
            gap += 2 + widths[c] - width_of(line->cells[c]);
            if (line->cells[c] != NULL) {
                fprintf(stream, "%*s%s", gap, "", line->cells[c]);
                gap = 0;
            }
        }
        fputc('\n', stream);
    }
}

/* Adds a line with only a label for each footnote. */
static void add_notes(struct text_table *table, const struct description *total)
{
    if (table->some_withheld)
        add_line(table, "",
                 total->joint ? WITHHELD " withheld by a site's --min-rows or --roster"
                              : WITHHELD " withheld by a site's --min-rows");
    if (table->some_partial)
        add_line(table, "", "N+ is at least N, and ~ is inexact: both lack what a site withheld");
    if (table->some_extreme)
        add_line(table, "", "A quartile is - where it is the least or greatest value, or near it");
    if (total->unnamed_groups)
        add_line(table, "", "Groups too small to be named are counted in \"all\" only");
    for (size_t j = 0; j < total->n_columns; j++) {
        const struct described_column *column = &total->columns[j];
        if (column->note != NULL)
            add_line(table, "Not summarised: ", column->note);
        if (column->n_absent == 0)
            continue;
        char text[400] = "";
        text_append(text, sizeof text, "\"%.100s\" %s the sites that lack it: ", column->name,
                    total->joint ? "count as missing the rows of" : "leave out");
        names_describe(column->absent_at, column->n_absent, text, sizeof text);
        add_line(table, "The figures for ", text);
    }
}

bool describe_print_text(const struct pooled_description *pooled, FILE *stream, struct error *error)
{
    struct text_table table = {.end = &table.first};
    choose_parts(&table, pooled);
    int *widths = POOL_NEW(&table.pool, int, 1 + table.n_parts);
    if (!table.pool.failed) {
        const struct description *total = table.parts[0].description;
        add_headings(&table, pooled);
        for (size_t j = 0; j < total->n_columns; j++)
            add_column(&table, &total->columns[j]);
    }
    struct text_line *notes = NULL;
    table.end = &notes;
    add_notes(&table, &pooled->total);
    const bool ok = pool_check(&table.pool, error);
    if (ok)
        write_lines(&table, widths, stream);
    for (const struct text_line *note = notes; ok && note != NULL; note = note->next)
        fprintf(stream, "%s%s\n", note == notes ? "\n" : "", note->cells[0]);
    pool_release(&table.pool);
    return ok;
}
