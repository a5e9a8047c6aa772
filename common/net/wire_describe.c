#include "common/net/wire_describe.h"

#include "common/base/limits.h"
#include "common/design/catalogue.h"
#include "common/net/wire_data.h"
#include "common/table/names.h"
#include "common/table/number.h"

#include <math.h>
#include <string.h>

enum {
    WITHHELD = -1,
    MOST_LIST_BYTES = 1 << 20, /* of --columns: more than a command line holds */
};
#define MOST_ROWS ((int64_t)(LIMIT_SHARD_ROWS * LIMIT_WORKERS)) /* of a joint description */

static char *text_to_wire(const char *text)
{
    return text != NULL ? (char *)text : "";
}

static bool is_text(const char *text, size_t most_bytes)
{
    return strnlen(text, most_bytes + 1) <= most_bytes && text_is_utf8(text);
}

Curvet__DescribeRequest *describe_request_to_wire(const struct describe_request *request,
                                                  struct pool *pool)
{
    Curvet__DescribeRequest *message = POOL_NEW(pool, Curvet__DescribeRequest, 1);
    if (message == NULL)
        return NULL;
    curvet__describe_request__init(message);
    message->columns = text_to_wire(request->columns);
    message->by = text_to_wire(request->by);
    message->where = text_to_wire(request->where);
    return message;
}

bool describe_request_from_wire(const Curvet__DescribeRequest *message, struct pool *pool,
                                struct describe_request *request, struct error *error)
{
    if (message == NULL || !is_text(message->columns, MOST_LIST_BYTES) ||
        !catalogue_is_name(message->by) || !is_text(message->where, EXPRESSION_MOST_BYTES))
        return error_protocol(error, "the request to describe is malformed or too long");
    *request =
        (struct describe_request){pool_text(pool, message->columns), pool_text(pool, message->by),
                                  pool_text(pool, message->where)};
    return pool_check(pool, error);
}

static int64_t count_to_wire(struct described_count count)
{
    return count.withheld ? WITHHELD : (int64_t)count.value;
}

static void figures_to_wire(const struct column_figures *figures, size_t n_levels, int64_t *levels,
                            Curvet__ColumnFigures *message)
{
    curvet__column_figures__init(message);
    message->missing = count_to_wire(figures->missing);
    message->present = count_to_wire(figures->present);
    for (size_t k = 0; k < n_levels; k++)
        levels[k] = count_to_wire(figures->levels[k]);
    message->levels = levels;
    message->n_levels = n_levels;
    message->moments_withheld = figures->moments.withheld;
    if (!figures->moments.withheld) {
        message->mean = figures->moments.mean;
        message->squares = figures->moments.squares;
    }
}

static Curvet__DescribedColumn *column_to_wire(const struct described_column *column,
                                               size_t n_groups, struct pool *pool)
{
    const size_t count = 1 + n_groups;
    Curvet__DescribedColumn *message = POOL_NEW(pool, Curvet__DescribedColumn, 1);
    Curvet__ColumnFigures **list = POOL_NEW(pool, Curvet__ColumnFigures *, count);
    Curvet__ColumnFigures *figures = POOL_NEW(pool, Curvet__ColumnFigures, count);
    int64_t *levels = POOL_NEW(pool, int64_t, count * column->n_levels);
    double *quartiles = POOL_NEW(pool, double, DESCRIBE_QUARTILES);
    if (pool->failed)
        return NULL;
    curvet__described_column__init(message);
    message->name = column->name;
    message->type = (Curvet__ValueType)column->type;
    message->note = text_to_wire(column->note);
    message->levels = column->levels;
    message->n_levels = column->n_levels;
    message->unnamed_levels = column->unnamed_levels;
    message->mixed = column->mixed;
    message->absent_at = column->absent_at;
    message->n_absent_at = column->n_absent;
    message->figures = list;
    message->n_figures = count;
    for (size_t g = 0; g < count; g++)
        figures_to_wire(&column->figures[g], column->n_levels, levels + g * column->n_levels,
                        list[g] = &figures[g]);
    /* A message that holds a NaN is dropped on arrival. */
    for (size_t q = 0; q < DESCRIBE_QUARTILES; q++) {
        quartiles[q] = isnan(column->quartiles[q]) ? 0 : column->quartiles[q];
        message->withheld_quartiles |= isnan(column->quartiles[q]) ? 1U << q : 0;
    }
    message->quartiles = quartiles;
    message->n_quartiles = described_as_numbers(column) ? DESCRIBE_QUARTILES : 0;
    return message;
}

Curvet__Description *description_to_wire(const struct description *description, struct pool *pool)
{
    Curvet__Description *message = POOL_NEW(pool, Curvet__Description, 1);
    Curvet__DescribedGroup **list = POOL_NEW(pool, Curvet__DescribedGroup *, description->n_groups);
    Curvet__DescribedGroup *groups = POOL_NEW(pool, Curvet__DescribedGroup, description->n_groups);
    Curvet__DescribedColumn **columns =
        POOL_NEW(pool, Curvet__DescribedColumn *, description->n_columns);
    if (pool->failed)
        return NULL;
    curvet__description__init(message);
    message->site = text_to_wire(description->site);
    message->rows = count_to_wire(description->rows);
    message->groups = list;
    message->n_groups = description->n_groups;
    message->unnamed_groups = description->unnamed_groups;
    message->by_type = (Curvet__ValueType)description->by_type;
    message->lacks_by = description->lacks_by;
    message->joint = description->joint;
    message->cautions = cautions_to_wire(description->cautions, pool);
    message->n_cautions = description->cautions.count;
    message->columns = columns;
    message->n_columns = description->n_columns;
    for (size_t g = 0; g < description->n_groups; g++) {
        curvet__described_group__init(list[g] = &groups[g]);
        groups[g].level = text_to_wire(description->groups[g].level);
        groups[g].missing = description->groups[g].level == NULL;
        groups[g].rows = count_to_wire(description->groups[g].rows);
    }
    for (size_t j = 0; j < description->n_columns; j++)
        columns[j] = column_to_wire(&description->columns[j], description->n_groups, pool);
    return pool->failed ? NULL : message;
}

/* Counts that share out a total. */
struct partition {
    int64_t sum;
    bool incomplete, malformed;
};

static void partition_add(struct partition *partition, int64_t count)
{
    if (count == WITHHELD)
        partition->incomplete = true;
    else if (count < 0 || count > MOST_ROWS)
        partition->malformed = true;
    else
        partition->sum += count;
}

static bool partition_fits(const struct partition *partition, int64_t total)
{
    if (partition->malformed || total < WITHHELD || total > MOST_ROWS)
        return false;
    return total == WITHHELD ||
           (partition->incomplete ? partition->sum <= total : partition->sum == total);
}

/* False if the name is malformed or a repeat, or memory runs out. */
static bool add_new_name(struct names *names, const char *name)
{
    const size_t known = names->count;
    return catalogue_is_name(name) && names_add(names, name, NULL) == known;
}

static bool finish_names(struct names *names, bool ok, bool *no_memory)
{
    *no_memory |= names->failed;
    names_release(names);
    return ok;
}

static bool figures_are_valid(const Curvet__ColumnFigures *figures,
                              const Curvet__DescribedColumn *column, int64_t rows)
{
    const bool summarised = column->note[0] == '\0';
    struct partition values = {0}, levels = {.incomplete = column->unnamed_levels};
    partition_add(&values, figures->missing);
    partition_add(&values, figures->present);
    if (!partition_fits(&values, rows) || figures->n_levels != column->n_levels)
        return false;
    if (summarised && column->type == CURVET__VALUE_TYPE__VALUE_TYPE_NUMBER)
        return figures->moments_withheld ||
               (figures->present != WITHHELD && isfinite(figures->mean) &&
                isfinite(figures->squares) && figures->squares >= 0);
    for (size_t k = 0; k < figures->n_levels; k++)
        partition_add(&levels, figures->levels[k]);
    return !summarised || partition_fits(&levels, figures->present);
}

static bool column_is_valid(const Curvet__DescribedColumn *column, const Curvet__Description *site,
                            bool *no_memory)
{
    const struct described_column kind = {.type = (enum value_type)column->type,
                                          .note = column->note[0] != '\0' ? column->note : NULL};
    bool ok = (unsigned)column->type <= VALUE_TEXT &&
              is_text(column->note, sizeof(struct error){0}.message) &&
              column->n_levels <= (described_as_levels(&kind) ? DESCRIBE_MOST_LEVELS : 0) &&
              column->n_quartiles == (described_as_numbers(&kind) ? DESCRIBE_QUARTILES : 0) &&
              column->n_figures == 1 + site->n_groups &&
              (site->joint ? column->n_absent_at <= LIMIT_WORKERS
                           : column->n_absent_at == 0 && !column->mixed);
    for (size_t s = 0; ok && s < column->n_absent_at; s++)
        ok = catalogue_is_name(column->absent_at[s]);
    for (size_t q = 0; ok && q < column->n_quartiles; q++)
        ok = !isinf(column->quartiles[q]);
    for (size_t g = 0; ok && g < column->n_figures; g++)
        ok = figures_are_valid(column->figures[g], column,
                               g == 0 ? site->rows : site->groups[g - 1]->rows);
    struct names levels = {0};
    for (size_t k = 0; ok && k < column->n_levels; k++)
        ok = add_new_name(&levels, column->levels[k]);
    return finish_names(&levels, ok, no_memory);
}

/* Groups of numbers are sorted by value, so their levels must be numbers. */
static bool is_group_level(const char *level, Curvet__ValueType type)
{
    double value;
    return type != CURVET__VALUE_TYPE__VALUE_TYPE_NUMBER || number_parse_all(level, &value);
}

static bool groups_are_valid(const Curvet__Description *message, bool *no_memory)
{
    struct partition rows = {.incomplete = message->unnamed_groups || message->n_groups == 0};
    struct names levels = {0};
    size_t missing = 0;
    bool ok =
        message->n_groups <= 1 + DESCRIBE_MOST_GROUPS && (unsigned)message->by_type <= VALUE_TEXT;
    for (size_t g = 0; ok && g < message->n_groups; g++) {
        const Curvet__DescribedGroup *group = message->groups[g];
        partition_add(&rows, group->rows);
        ok = group->missing ? ++missing == 1
                            : message->by_type != CURVET__VALUE_TYPE__VALUE_TYPE_UNKNOWN &&
                                  add_new_name(&levels, group->level) &&
                                  is_group_level(group->level, message->by_type);
    }
    return finish_names(&levels, ok && partition_fits(&rows, message->rows), no_memory);
}

static bool description_is_valid(const Curvet__Description *message, bool *no_memory)
{
    struct names columns = {0};
    size_t cells = 0;
    bool ok = message != NULL && (message->site[0] != '\0' || message->joint) &&
              catalogue_is_name(message->site) &&
              (message->joint || message->rows <= (int64_t)LIMIT_SHARD_ROWS) &&
              message->n_columns <= TABLE_MOST_COLUMNS && groups_are_valid(message, no_memory);
    for (size_t j = 0; ok && j < message->n_columns; j++) {
        const Curvet__DescribedColumn *column = message->columns[j];
        cells += (1 + message->n_groups) * (2 + column->n_levels);
        ok = cells <= DESCRIBE_MOST_CELLS && add_new_name(&columns, column->name) &&
             column_is_valid(column, message, no_memory);
    }
    return finish_names(&columns, ok, no_memory);
}

static struct described_count count_from_wire(int64_t count)
{
    return (struct described_count){count == WITHHELD ? 0 : (size_t)count, count == WITHHELD};
}

static void column_from_wire(const Curvet__DescribedColumn *message, struct pool *pool,
                             struct described_column *column)
{
    *column = (struct described_column){
        .name = pool_text(pool, message->name),
        .type = (enum value_type)message->type,
        .note = message->note[0] != '\0' ? pool_text(pool, message->note) : NULL,
        .levels = POOL_NEW(pool, char *, message->n_levels),
        .n_levels = message->n_levels,
        .unnamed_levels = message->unnamed_levels,
        .mixed = message->mixed,
        .absent_at = POOL_NEW(pool, char *, message->n_absent_at),
        .n_absent = message->n_absent_at,
    };
    if (!described_column_allocate(column, message->n_figures - 1, pool))
        return;
    for (size_t k = 0; k < message->n_levels; k++)
        column->levels[k] = pool_text(pool, message->levels[k]);
    for (size_t s = 0; s < message->n_absent_at; s++)
        column->absent_at[s] = pool_text(pool, message->absent_at[s]);
    for (size_t q = 0; q < message->n_quartiles; q++)
        column->quartiles[q] = message->withheld_quartiles >> q & 1 ? NAN : message->quartiles[q];
    for (size_t g = 0; g < message->n_figures; g++) {
        const Curvet__ColumnFigures *from = message->figures[g];
        struct column_figures *to = &column->figures[g];
        to->missing = count_from_wire(from->missing);
        to->present = count_from_wire(from->present);
        for (size_t k = 0; k < message->n_levels; k++)
            to->levels[k] = count_from_wire(from->levels[k]);
        if (from->moments_withheld)
            to->moments.withheld = true;
        else if (described_as_numbers(column))
            to->moments = (struct moments){to->present.value, from->mean, from->squares, false};
    }
}

bool description_from_wire(const Curvet__Description *message, struct pool *pool,
                           struct description *description, struct error *error)
{
    bool no_memory = false;
    if (!description_is_valid(message, &no_memory))
        return no_memory ? error_no_memory(error)
                         : error_protocol(error, "the description is malformed or too large");
    *description = (struct description){
        .site = pool_text(pool, message->site),
        .rows = count_from_wire(message->rows),
        .groups = POOL_NEW(pool, struct described_group, message->n_groups),
        .n_groups = message->n_groups,
        .unnamed_groups = message->unnamed_groups,
        .by_type = (enum value_type)message->by_type,
        .lacks_by = message->lacks_by,
        .cautions = cautions_from_wire(message->cautions, message->n_cautions, pool),
        .joint = message->joint,
        .columns = POOL_NEW(pool, struct described_column, message->n_columns),
        .n_columns = message->n_columns,
    };
    for (size_t g = 0; !pool->failed && g < message->n_groups; g++) {
        const Curvet__DescribedGroup *group = message->groups[g];
        description->groups[g] = (struct described_group){
            group->missing ? NULL : pool_text(pool, group->level), count_from_wire(group->rows)};
    }
    for (size_t j = 0; !pool->failed && j < message->n_columns; j++)
        column_from_wire(message->columns[j], pool, &description->columns[j]);
    return pool_check(pool, error);
}
