/* Finds a CSV file's decimal mark from its first records. */
#include "common/table/csv_layout.h"

#include <stdlib.h>

/* Whether a cell could be the choices ticked in a survey, such as 1,2: small and ascending. */
static bool is_choice_list(const char *cell)
{
    enum {
        MOST_CHOICES = 20 /* that a question offers */
    };
    char *comma;
    char *end;
    const long first = strtol(cell, &comma, 10);
    if (*comma != ',' || comma[1] == '0')
        return false;
    const long second = strtol(comma + 1, &end, 10);
    return *end == '\0' && first > 0 && first < second && second <= MOST_CHOICES;
}

const char *csv_doubt(const char *cell, char delimiter)
{
    double with_point;
    double with_comma;
    const bool point = csv_number(cell, (struct csv_numbers){'.', true}, &with_point);
    const bool comma = csv_number(cell, (struct csv_numbers){',', true}, &with_comma);
    if (point && comma && with_point != with_comma &&
        (delimiter == ';' || strchr(cell, ',') != NULL))
        return "is ambiguous: its mark could part decimals or thousands; give --decimal point or "
               "--decimal comma";
    if (comma && !point && delimiter != ';' && is_choice_list(cell))
        return "is ambiguous: it could be a decimal or a list of choices; give --decimal comma, or "
               "make the column --categorical";
    return NULL;
}

struct decimal_marks {
    size_t points, commas; /* cells that are numbers only with that mark */
    size_t lists;          /* cells that would count as commas, but may be lists */
    size_t doubts;
};

static void survey_field(struct csv_layout *layout, size_t j, struct decimal_marks *marks)
{
    struct csv_field *field = &layout->fields[j];
    size_t numbers = 0;
    size_t texts = 0;
    for (size_t i = 0; i < layout->sample_count && !field->declared; i++) {
        const char *cell = j < layout->samples[i].count ? layout->samples[i].cell[j] : "";
        double value;
        const bool point = csv_number(cell, (struct csv_numbers){'.', true}, &value);
        const bool comma = csv_number(cell, (struct csv_numbers){',', true}, &value);
        const bool doubt = comma && csv_doubt(cell, layout->delimiter) != NULL;
        marks->points += point && !comma;
        marks->commas += comma && !point && !doubt;
        marks->lists += doubt && !point;
        marks->doubts += doubt;
        numbers += point || comma;
        texts += !point && !comma && !csv_is_missing(cell, layout->missing);
    }
    field->mostly_text = field->declared || texts > numbers;
}

/* Whether the field would also be whole numbers, and other ones, if points parted thousands. A file
 * with commas between its cells seldom has such numbers, so there it takes a further sign: some
 * values have no point at all, as those below a thousand would not. */
static bool may_have_thousands(const struct csv_layout *layout, size_t j)
{
    bool pointed = false;
    bool bare = false;
    for (size_t i = 0; i < layout->sample_count; i++) {
        const char *cell = j < layout->samples[i].count ? layout->samples[i].cell[j] : "";
        double with_point;
        double with_comma;
        if (!csv_number(cell, (struct csv_numbers){'.', true}, &with_point))
            continue;
        if (!csv_number(cell, (struct csv_numbers){',', true}, &with_comma))
            return false;
        pointed |= with_point != with_comma;
        bare |= with_point == with_comma;
    }
    return pointed && (bare || layout->delimiter != ',');
}

bool csv_find_numbers(const struct table_load *load, struct csv_layout *layout)
{
    struct decimal_marks marks = {0};
    for (size_t j = 0; j < layout->field_count; j++)
        if (layout->fields[j].role < CSV_IGNORED)
            survey_field(layout, j, &marks);
    const enum shard_decimal stated = load->source->options.decimal;
    if (stated != SHARD_DECIMAL_AUTO) {
        layout->numbers = (struct csv_numbers){stated == SHARD_DECIMAL_POINT ? '.' : ',', true};
        return true;
    }
    const bool any = marks.points + marks.commas > 0;
    const bool comma = any ? marks.commas > 0 && marks.commas + marks.lists > marks.points
                           : layout->delimiter == ';';
    layout->numbers = (struct csv_numbers){
        comma ? ',' : '.', any && (marks.points == 0 || marks.commas + marks.lists == 0)};
    for (size_t j = 0; j < layout->field_count && !any && marks.doubts == 0; j++)
        layout->fields[j].thousands = layout->fields[j].role < CSV_IGNORED &&
                                      !layout->fields[j].mostly_text &&
                                      may_have_thousands(layout, j);
    return any || marks.doubts == 0;
}
