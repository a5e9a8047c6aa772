/* Each column is a table of its categories against the groups. The margins are suppressed first.
 * The withheld categories are then merged into one, as are the withheld groups, because their
 * totals can be found by subtraction; and a block of that merged table is suppressed. */
#include "common/describe/withhold.h"

#include "common/describe/suppression.h"

#include <math.h>

enum {
    /* A count, a mean and a standard deviation are three equations, which give the counts of up to
     * three values. */
    SOLVABLE_VALUES = 3,
};

/* One side of a table. Category 0 is the missing values. */
struct margin {
    size_t n;
    size_t *totals;
    enum disclosure *shown;
    bool *in_block; /* for each category, and then for the merged one */
    bool last_is_nameless;
};

struct column_table {
    const struct tally_column *column;
    const double *records;
    size_t min_rows;
    struct margin categories; /* missing, and then each level or else all the values together */
    struct margin groups;
};

static struct margin margin_make(size_t n, struct pool *pool)
{
    return (struct margin){n, POOL_NEW(pool, size_t, n), POOL_NEW(pool, enum disclosure, n),
                           POOL_NEW(pool, bool, n + 1), false};
}

static size_t margin_total(const struct margin *margin)
{
    size_t total = 0;
    for (size_t k = 0; k < margin->n; k++)
        total += margin->totals[k];
    return total;
}

static size_t merged_index(const struct margin *margin, size_t k)
{
    return margin->shown[k] == DISCLOSE_COUNT ? k : margin->n;
}

/* Whether the description lists the category. */
static bool is_listed(const struct margin *margin, size_t k)
{
    if (margin->last_is_nameless && k + 1 == margin->n)
        return false;
    return margin->shown[k] == DISCLOSE_COUNT ? margin->totals[k] > 0
                                              : margin->shown[k] == DISCLOSE_NAME;
}

static bool has_unnamed(const struct margin *margin)
{
    bool found = margin->last_is_nameless && margin->totals[margin->n - 1] > 0;
    for (size_t k = 0; k < margin->n; k++)
        found |= margin->shown[k] == DISCLOSE_NOTHING;
    return found;
}

/* Groups are listed with the missing values last. */
static size_t group_at(const struct margin *groups, size_t place)
{
    return (place + 1) % groups->n;
}

static struct described_count count_if(bool shown, size_t count)
{
    return (struct described_count){shown ? count : 0, !shown};
}

static const double *record_of(const struct column_table *table, size_t group)
{
    return table->records + group * tally_record_size(table->column);
}

static size_t present_in(const struct column_table *table, size_t group)
{
    return table->groups.totals[group] - (size_t)record_of(table, group)[TALLY_MISSING];
}

static size_t cell_count(const struct column_table *table, size_t category, size_t group)
{
    if (category > 0 && !tally_has_levels(table->column))
        return present_in(table, group);
    return (size_t)record_of(table, group)[TALLY_MISSING + category];
}

static bool cell_is_shown(const struct column_table *table, size_t category, size_t group)
{
    return table->categories.shown[category] == DISCLOSE_COUNT &&
           table->groups.shown[group] == DISCLOSE_COUNT &&
           !(table->categories.in_block[category] && table->groups.in_block[group]);
}

static void suppress_counts(const struct column_table *table, size_t *merged)
{
    const struct margin *categories = &table->categories, *groups = &table->groups;
    for (size_t k = 0; k < categories->n; k++)
        for (size_t g = 0; g < groups->n; g++)
            categories->totals[k] += cell_count(table, k, g);
    suppress_categories(categories->totals, categories->n, table->min_rows, categories->shown);
    if (count_is_small(margin_total(groups), table->min_rows))
        return; /* everything is withheld already */
    for (size_t k = 0; k < categories->n; k++)
        for (size_t g = 0; g < groups->n; g++)
            merged[merged_index(categories, k) * (groups->n + 1) + merged_index(groups, g)] +=
                cell_count(table, k, g);
    suppress_block(&(struct count_table){merged, categories->n + 1, groups->n + 1}, table->min_rows,
                   categories->in_block, groups->in_block);
}

/* Whether the mean and deviation of the chosen groups together would tell of fewer than K rows:
 * they have so few values, or so few that differ from the rest, or a small count can be solved. */
static bool moments_disclose(const struct column_table *table, const bool *chosen)
{
    size_t n = 0, listed = 0, distinct = 0, commonest = 0;
    bool some_small = false;
    for (size_t g = 0; g < table->groups.n; g++)
        n += chosen[g] ? present_in(table, g) : 0;
    for (size_t k = 0; k < table->column->n_listed; k++) {
        size_t count = 0;
        for (size_t g = 0; g < table->groups.n; g++)
            count += chosen[g] ? (size_t)record_of(table, g)[TALLY_LISTED + k] : 0;
        listed += count;
        distinct += count > 0;
        commonest = count > commonest ? count : commonest;
        some_small |= count_is_small(count, table->min_rows);
    }
    /* A few values that are not listed may well be one rare value. */
    if (count_is_small(n - listed, table->min_rows)) {
        listed = n;
        distinct++;
        some_small = true;
    }
    return count_is_small(n, table->min_rows) ||
           (n == 2 && commonest < 2 && table->min_rows > 1) || /* they give both values */
           (commonest > 1 && count_is_small(n - commonest, table->min_rows)) ||
           (listed == n && distinct <= SOLVABLE_VALUES && some_small);
}

/* Marks the groups whose moments are withheld, and returns whether those of all the rows are.
 * Moments are never shown without their count, which a mean of whole numbers gives away as its
 * denominator. The marked groups' joint moments can be found by subtraction, so they too must
 * disclose nothing. `chosen` is scratch. */
static bool suppress_moments(const struct column_table *table, bool *withheld, bool *chosen)
{
    const size_t n_groups = table->groups.n;
    for (size_t g = 0; g < n_groups; g++)
        withheld[g] = true;
    if (table->categories.shown[0] != DISCLOSE_COUNT || moments_disclose(table, withheld))
        return true;
    for (size_t g = 0; g < n_groups; g++) {
        chosen[g] = true;
        withheld[g] = !cell_is_shown(table, 0, g) || moments_disclose(table, chosen);
        chosen[g] = false;
    }
    while (moments_disclose(table, withheld)) {
        size_t least = SIZE_MAX;
        for (size_t g = 0; g < n_groups; g++)
            if (!withheld[g] && present_in(table, g) > 0 &&
                (least == SIZE_MAX || present_in(table, g) < present_in(table, least)))
                least = g;
        withheld[least] = true; /* there is one, since all the groups together disclose nothing */
    }
    return false;
}

static struct moments group_moments(const struct column_table *table, size_t group)
{
    const double *record = record_of(table, group);
    const size_t n = present_in(table, group);
    if (n == 0)
        return (struct moments){0};
    const double shift = record[TALLY_SUM] / (double)n;
    return (struct moments){n, table->column->centres[group] + shift,
                            fmax(0, record[TALLY_SQUARES] - shift * record[TALLY_SUM]), false};
}

static void write_moments(const struct column_table *table, bool *withheld, bool *scratch,
                          bool grouped, struct column_figures *figures)
{
    const struct moments none = {.withheld = true};
    const bool all_withheld = suppress_moments(table, withheld, scratch);
    for (size_t place = 0, out = 1; place < table->groups.n; place++) {
        const size_t g = group_at(&table->groups, place);
        const struct moments moments = group_moments(table, g);
        moments_add(&figures[0].moments, all_withheld ? &none : &moments);
        if (grouped && is_listed(&table->groups, g))
            figures[out++].moments = withheld[g] ? none : moments;
    }
}

/* `group` is SIZE_MAX for all the rows. */
static void write_counts(const struct column_table *table, size_t group,
                         struct column_figures *figures)
{
    const struct margin *categories = &table->categories;
    const bool all = group == SIZE_MAX;
    for (size_t k = 0, out = 0; k < categories->n; k++) {
        const bool shown =
            all ? categories->shown[k] == DISCLOSE_COUNT : cell_is_shown(table, k, group);
        const size_t count = all ? categories->totals[k] : cell_count(table, k, group);
        if (k == 0) {
            const size_t rows = all ? margin_total(categories) : table->groups.totals[group];
            figures->missing = count_if(shown, count);
            figures->present = count_if(shown, rows - count);
        } else if (tally_has_levels(table->column) && is_listed(categories, k)) {
            figures->levels[out++] = count_if(shown, count);
        }
    }
}

static bool write_names(const struct column_table *table, struct pool *pool,
                        struct described_column *out)
{
    const struct tally_column *column = table->column;
    *out = (struct described_column){
        .name = pool_text(pool, column->name),
        .type = column->type,
        .note = column->note != NULL ? pool_text(pool, column->note) : NULL,
    };
    if (tally_has_levels(column)) {
        out->unnamed_levels = has_unnamed(&table->categories);
        out->levels = POOL_NEW(pool, char *, column->n_listed);
        for (size_t k = 0; !pool->failed && k < column->n_listed; k++)
            if (is_listed(&table->categories, 1 + k))
                out->levels[out->n_levels++] = pool_text(pool, column->levels[k]);
    }
    return !pool->failed;
}

/* Gives a table that lacks only its categories those, in `scratch`, and suppresses its counts.
 * Returns two flags for each group, as scratch for its moments; or NULL if memory runs out. */
static bool *complete_table(struct column_table *table, struct pool *scratch)
{
    const size_t n_groups = table->groups.n;
    table->categories =
        margin_make(tally_has_levels(table->column) ? 1 + table->column->n_listed : 2, scratch);
    size_t *merged = POOL_NEW(scratch, size_t, (table->categories.n + 1) * (n_groups + 1));
    bool *flags = POOL_NEW(scratch, bool, 2 * n_groups);
    if (scratch->failed)
        return NULL;
    suppress_counts(table, merged);
    return flags;
}

/* False if memory runs out. */
static bool withhold_column(struct column_table table, size_t listed_groups, struct pool *pool,
                            struct described_column *out)
{
    struct pool scratch = {0};
    const size_t n_groups = table.groups.n;
    bool *flags = complete_table(&table, &scratch);
    const bool ok = flags != NULL && write_names(&table, pool, out) &&
                    described_column_allocate(out, listed_groups, pool);
    if (ok) {
        write_counts(&table, SIZE_MAX, &out->figures[0]);
        for (size_t place = 0, g = 1; listed_groups > 0 && place < n_groups; place++)
            if (is_listed(&table.groups, group_at(&table.groups, place)))
                write_counts(&table, group_at(&table.groups, place), &out->figures[g++]);
        if (tally_has_moments(table.column))
            write_moments(&table, flags, flags + n_groups, listed_groups > 0, out->figures);
    }
    pool_release(&scratch);
    return ok;
}

static void write_groups(const struct tally_column *by, const struct margin *groups,
                         struct pool *pool, struct description *description)
{
    description->by_type = by->type;
    description->unnamed_groups = has_unnamed(groups);
    description->groups = POOL_NEW(pool, struct described_group, groups->n);
    for (size_t place = 0; !pool->failed && place < groups->n; place++) {
        const size_t g = group_at(groups, place);
        if (!is_listed(groups, g))
            continue;
        struct described_group *out = &description->groups[description->n_groups++];
        out->rows = count_if(groups->shown[g] == DISCLOSE_COUNT, groups->totals[g]);
        if (g > 0)
            out->level = by->type == VALUE_NUMBER
                             ? pool_text(pool, text_number(by->values[g - 1]).text)
                             : pool_text(pool, by->levels[g - 1]);
    }
}

static bool is_count(double value)
{
    return value >= 0 && value < 0x1p44 && value == floor(value); /* 4,096 full shards */
}

/* Sums that came from other sites may be anything, if a mask has failed to cancel. */
static bool are_tallies(const struct tally_shape *shape, const double *tallies)
{
    const double *record = tallies + tally_groups(shape);
    bool ok = true;
    for (size_t g = 0; g < tally_groups(shape); g++)
        ok &= is_count(tallies[g]);
    for (size_t j = 0; j < shape->n_columns; j++) {
        const struct tally_column *column = &shape->columns[j];
        for (size_t g = 0; g < tally_groups(shape); g++, record += tally_record_size(column)) {
            double rows = 0;
            for (size_t field = TALLY_UNLISTED; field < tally_record_size(column); field++) {
                ok &= is_count(record[field]);
                rows += record[field];
            }
            ok &= rows == tallies[g] && isfinite(record[TALLY_SUM]) &&
                  isfinite(record[TALLY_SQUARES]) &&
                  (!tally_has_levels(column) || record[TALLY_UNLISTED] == 0);
        }
    }
    return ok;
}

/* Checks the tallies, and suppresses their groups, which lie in `scratch`. */
static bool suppress_groups(const struct tally_shape *shape, const double *tallies, size_t min_rows,
                            struct pool *scratch, struct margin *groups, struct error *error)
{
    if (!are_tallies(shape, tallies))
        return error_protocol(error, "the counts of the description do not add up");
    *groups = margin_make(tally_groups(shape), scratch);
    if (!pool_check(scratch, error))
        return false;
    groups->last_is_nameless = tally_groups_other_values(&shape->by);
    for (size_t g = 0; g < groups->n; g++)
        groups->totals[g] = (size_t)tallies[g];
    suppress_categories(groups->totals, groups->n, min_rows, groups->shown);
    return true;
}

static bool choose_column_moments(struct column_table table, enum moments_use *uses,
                                  struct error *error)
{
    struct pool scratch = {0};
    bool *withheld = complete_table(&table, &scratch);
    const bool ok = withheld != NULL || error_no_memory(error);
    const bool unused = !ok || !tally_has_moments(table.column) ||
                        suppress_moments(&table, withheld, withheld + table.groups.n);
    for (size_t g = 0; g < table.groups.n; g++)
        uses[g] = unused ? MOMENTS_UNUSED : withheld[g] ? MOMENTS_MERGED : MOMENTS_SHOWN;
    pool_release(&scratch);
    return ok;
}

bool describe_choose_moments(const struct tally_shape *shape, const double *tallies,
                             size_t min_rows, enum moments_use *uses, struct error *error)
{
    struct pool scratch = {0};
    struct margin groups;
    bool ok = suppress_groups(shape, tallies, min_rows, &scratch, &groups, error);
    const double *records = tallies + tally_groups(shape);
    for (size_t j = 0; ok && j < shape->n_columns; j++) {
        const struct column_table table = {&shape->columns[j], records, min_rows, .groups = groups};
        ok = choose_column_moments(table, uses + j * groups.n, error);
        records += groups.n * tally_record_size(&shape->columns[j]);
    }
    pool_release(&scratch);
    return ok;
}

bool describe_withhold(const struct tally_shape *shape, const double *tallies, size_t min_rows,
                       struct pool *pool, struct description *description, struct error *error)
{
    struct pool scratch = {0};
    struct margin groups;
    *description = (struct description){
        .columns = POOL_NEW(pool, struct described_column, shape->n_columns),
        .n_columns = shape->n_columns,
    };
    bool ok = pool_check(pool, error) &&
              suppress_groups(shape, tallies, min_rows, &scratch, &groups, error);
    if (ok) {
        const size_t rows = margin_total(&groups);
        description->rows = count_if(!count_is_small(rows, min_rows), rows);
        if (shape->by.name != NULL)
            write_groups(&shape->by, &groups, pool, description);
    }
    const double *records = tallies + tally_groups(shape);
    for (size_t j = 0; ok && j < shape->n_columns; j++) {
        const struct column_table table = {&shape->columns[j], records, min_rows, .groups = groups};
        ok = withhold_column(table, description->n_groups, pool, &description->columns[j]) ||
             error_no_memory(error);
        records += groups.n * tally_record_size(&shape->columns[j]);
    }
    pool_release(&scratch);
    return ok && pool_check(pool, error);
}
