#include "common/design/schema.h"

#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/design/ignored.h"
#include "common/design/level_warnings.h"
#include "common/table/names.h"
#include "common/table/number.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    /* A pooled text column looks like an identifier if most rows have a level of their own, or,
     * with only a few levels, if every row has. Below that, the data is too small to tell. */
    IDENTIFIER_MANY_LEVELS = 10,
    IDENTIFIER_LEAST_LEVELS = 5,
    MOST_SITES_LISTED = 16,          /* one by one, in a message that must fit struct error */
    MOST_CHANCE_DUPLICATE_ROWS = 10, /* two sites this small may hold equal rows by chance */
};

struct merger {
    struct schema_site *sites; /* those with rows */
    size_t count, rows;
    const struct schema_options *options;
    const struct log *log;
    struct pool *pool;
    struct pool scratch;
    struct schema *schema;
    struct error *error;
};

/* The set as a sorted list that borrows its names; NULL if memory ran out. */
static char **sorted_list(const struct names *set, bool ignore_case, struct pool *pool,
                          size_t *count)
{
    char **list = set->failed ? NULL : POOL_NEW(pool, char *, set->count);
    for (size_t i = 0; list != NULL && i < set->count; i++)
        list[i] = set->items[i];
    *count = list != NULL ? names_sort(list, set->count, ignore_case) : 0;
    return list;
}

/* Copies the set, sorted, into the schema's pool. */
static bool store_sorted(struct merger *merger, const struct names *set, bool ignore_case,
                         char ***list, size_t *count)
{
    if ((*list = sorted_list(set, ignore_case, merger->pool, count)) == NULL)
        return error_no_memory(merger->error);
    *count = names_merge_truths(*list, *count);
    for (size_t i = 0; i < *count; i++)
        (*list)[i] = pool_text(merger->pool, (*list)[i]);
    return pool_check(merger->pool, merger->error);
}

static bool same_labels(const struct summary *a, const struct summary *b)
{
    bool same = a->n_labels == b->n_labels;
    for (size_t i = 0; same && i < a->n_labels; i++)
        same = strcmp(a->labels[i], b->labels[i]) == 0;
    return same;
}

/* Reports the wrong number of classes, listing each site's labels. With many sites, lists one site
 * for each distinct set of labels. */
static bool wrong_classes(struct merger *merger, size_t found)
{
    char text[1500] = "";
    for (size_t i = 0; i < merger->count; i++) {
        const struct summary *summary = merger->sites[i].summary;
        size_t alike = 0;
        bool first = true;
        for (size_t other = 0; merger->count > MOST_SITES_LISTED && first && other < merger->count;
             other++) {
            const bool same = other != i && same_labels(summary, merger->sites[other].summary);
            first = !same || other > i;
            alike += same;
        }
        if (!first)
            continue;
        text_append(text, sizeof text, "; %s", merger->sites[i].name);
        if (alike > 0)
            text_append(text, sizeof text, " (like %zu more)", alike);
        text_append(text, sizeof text, " has ");
        names_describe(summary->labels, summary->n_labels, text, sizeof text);
    }
    const struct label_spec labels = merger->options->labels;
    return error_input(merger->error, "--loss %s needs %s labels, but the data has %zu: %s. %s",
                       labels.loss_name, labels.kind == LABELS_TWO ? "exactly two" : "2 to 1000",
                       found, text + 2,
                       found < 2 ? "Add rows of another class"
                                 : "Label every site alike, or choose another --loss, such as "
                                   "multinomial for more classes or squared for numbers");
}

static bool gather_labels(struct merger *merger, struct names *labels)
{
    for (size_t i = 0; i < merger->count; i++) {
        const struct schema_site *site = &merger->sites[i];
        if (site->summary->rare_labels)
            return error_input(merger->error,
                               "%s has a label in fewer rows than its --min-rows, so it does not "
                               "name its classes; merge rare classes there",
                               site->name);
        if (site->summary->n_labels == 0)
            return error_input(merger->error,
                               "--loss %s needs %s classes, but %s has too many different labels "
                               "to be classes; for numbers use --loss squared, poisson or gamma",
                               merger->options->labels.loss_name,
                               merger->options->labels.kind == LABELS_TWO ? "two" : "2 to 1000",
                               site->name);
        for (size_t k = 0; k < site->summary->n_labels; k++)
            names_add(labels, site->summary->labels[k], NULL);
    }
    return true;
}

static void warn_of_proportions(char *const classes[2], const struct log *log)
{
    double low;
    double high;
    if (number_parse_all(classes[0], &low) && number_parse_all(classes[1], &high) && low >= 0 &&
        high <= 1 && (low > 0 || high < 1))
        log_warning(log, "proportions",
                    "the labels %s and %s are taken as the names of two classes, not as "
                    "proportions; for grouped data use --formula 'cbind(yes, no) ~ ...'",
                    classes[0], classes[1]);
}

static void warn_of_long_labels(char *const *classes, size_t count, const struct log *log)
{
    for (size_t k = 0; k < count; k++) {
        double value;
        if (number_parse_all(classes[k], &value) && fabs(value) >= NUMBER_FIRST_AMBIGUOUS) {
            log_warning(log, "merged-codes",
                        "the label %s is too long to tell from its neighbours, so several classes "
                        "may have become one; give the classes shorter names",
                        classes[k]);
            return;
        }
    }
}

/* For labels that were read without a formula. */
static void warn_of_labels(const struct schema *schema, bool two, const struct log *log)
{
    warn_of_long_labels(schema->classes, schema->n_classes, log);
    if (two && schema->n_classes == 2)
        warn_of_proportions(schema->classes, log);
}

static bool merge_classes(struct merger *merger)
{
    struct schema *schema = merger->schema;
    const bool two = merger->options->labels.kind == LABELS_TWO;
    struct names labels = {0};
    size_t folded = 0;
    bool ok = gather_labels(merger, &labels);
    /* "Spam", "spam" and "ham" can only mean two classes. */
    if (ok && sorted_list(&labels, true, &merger->scratch, &folded) == NULL)
        ok = error_no_memory(merger->error);
    ok = ok &&
         store_sorted(merger, &labels, two && folded == 2, &schema->classes, &schema->n_classes);
    names_release(&labels);
    if (ok && folded < schema->n_classes)
        log_warning(merger->log, "letter-case",
                    "some values of \"the label\" differ only in letter case, and are kept apart");
    if (ok)
        warn_of_labels(schema, two, merger->log);
    if (ok && (schema->n_classes < 2 || schema->n_classes > (two ? 2 : LIMIT_CLASSES)))
        return wrong_classes(merger, schema->n_classes);
    return ok;
}

static void merge_indices(struct merger *merger)
{
    struct schema *schema = merger->schema;
    uint32_t end = 0;
    schema->index_base = 1;
    for (size_t i = 0; i < merger->count; i++) {
        const struct summary *summary = merger->sites[i].summary;
        end = summary->index_end > end ? summary->index_end : end;
        if (summary->index_zero)
            schema->index_base = 0;
    }
    schema->features = end > 0 ? end - schema->index_base : 0;
}

static bool lacks_column(struct merger *merger, size_t lacking, size_t having, const char *name)
{
    return error_input(merger->error,
                       "%s has no column \"%s\", which %s has; add it there, or leave it out with "
                       "--ignore",
                       merger->sites[lacking].name, name, merger->sites[having].name);
}

/* Sets matched[j * sites + i] to site i's column that is named like the first site's j-th. */
static bool match_columns(struct merger *merger, const struct column **matched)
{
    const struct summary *first = merger->sites[0].summary;
    struct names order = {0};
    for (size_t j = 0; j < first->n_columns; j++)
        names_add(&order, first->columns[j].name, NULL);
    bool ok = !order.failed || error_no_memory(merger->error);
    for (size_t i = 0; ok && i < merger->count; i++) {
        const struct summary *summary = merger->sites[i].summary;
        const char *extra = NULL;
        for (size_t k = 0; k < summary->n_columns; k++) {
            const size_t j = names_find(&order, summary->columns[k].name);
            if (j != NAMES_ABSENT)
                matched[j * merger->count + i] = &summary->columns[k];
            else if (extra == NULL)
                extra = summary->columns[k].name;
        }
        for (size_t j = 0; ok && j < first->n_columns; j++)
            if (matched[j * merger->count + i] == NULL)
                ok = lacks_column(merger, i, 0, first->columns[j].name);
        if (!ok && extra != NULL)
            text_append(merger->error->message, sizeof merger->error->message,
                        " (only %s has \"%s\": is that the same column?)", merger->sites[i].name,
                        extra);
        else if (extra != NULL)
            ok = lacks_column(merger, 0, i, extra);
    }
    names_release(&order);
    return ok;
}

/* The parts of a file share no level if it is sorted by the column, so they count as one site. */
static bool warn_of_levels(struct merger *merger, const struct column *const *at_site,
                           struct column *pooled)
{
    bool one_file = true;
    for (size_t i = 0; i < merger->count; i++)
        one_file &= merger->sites[i].summary->parts >= merger->count;
    if (one_file)
        return level_warnings_log(pooled->name,
                                  &(struct site_levels){NULL, pooled->levels, pooled->n_levels}, 1,
                                  merger->log, NULL, merger->error);
    struct site_levels *sites = POOL_NEW(&merger->scratch, struct site_levels, merger->count);
    if (sites == NULL)
        return error_no_memory(merger->error);
    for (size_t i = 0; i < merger->count; i++)
        sites[i] =
            (struct site_levels){merger->sites[i].name, at_site[i]->levels, at_site[i]->n_levels};
    return level_warnings_log(at_site[0]->name, sites, merger->count, merger->log,
                              &pooled->site_apart, merger->error);
}

static bool merge_column(struct merger *merger, const struct column *const *at_site,
                         struct column *column)
{
    const bool text = at_site[0]->n_levels > 0;
    for (size_t i = 1; i < merger->count; i++)
        if ((at_site[i]->n_levels > 0) != text)
            return error_input(merger->error,
                               "column \"%s\" holds numbers at %s but text at %s, such as \"%s\"; "
                               "correct it, or give --categorical for it at every site",
                               column->name, merger->sites[text ? i : 0].name,
                               merger->sites[text ? 0 : i].name, at_site[text ? 0 : i]->levels[0]);
    if (!text)
        return true;
    struct names levels = {0};
    bool declared = false;
    for (size_t i = 0; i < merger->count && levels.count <= TABLE_MOST_LEVELS; i++) {
        declared |= at_site[i]->declared != 0;
        for (size_t k = 0; k < at_site[i]->n_levels; k++)
            names_add(&levels, at_site[i]->levels[k], NULL);
    }
    const size_t count = levels.count;
    const bool unique = count >= IDENTIFIER_MANY_LEVELS
                            ? 2 * count > merger->rows
                            : count >= IDENTIFIER_LEAST_LEVELS && count == merger->rows;
    bool ok = !levels.failed || error_no_memory(merger->error);
    if (ok && (count > TABLE_MOST_LEVELS || (unique && !declared)))
        ok = error_input(merger->error,
                         "column \"%s\" has %zu different values in %zu rows, like an identifier; "
                         "leave it out with --ignore%s",
                         column->name, count, merger->rows,
                         count > TABLE_MOST_LEVELS ? "" : ", or keep it with --categorical");
    ok = ok && store_sorted(merger, &levels, false, &column->levels, &column->n_levels) &&
         warn_of_levels(merger, at_site, column);
    names_release(&levels);
    return ok;
}

static bool merge_roles(struct merger *merger)
{
    struct roles *roles = merger->schema->roles;
    const struct roles *first = merger->sites[0].summary->roles;
    for (size_t i = 1; i < merger->count; i++) {
        const struct roles *other = merger->sites[i].summary->roles;
        const char *names[] = {merger->sites[0].name, merger->sites[i].name};
        const bool offset = first->offset[0] != '\0';
        const bool weight = first->weight[0] != '\0';
        if (offset != (other->offset[0] != '\0'))
            return error_input(merger->error, "%s has an --offset and %s has none; give both one",
                               names[!offset], names[offset]);
        if (weight != (other->weight[0] != '\0'))
            log_warning(merger->log, "weights", "%s has a --weight, but each row of %s weighs 1",
                        names[!weight], names[weight]);
        if (strcmp(first->label, other->label) != 0)
            log_warning(merger->log, "label-columns", "the label is \"%s\" at %s and \"%s\" at %s",
                        first->label, names[0], other->label, names[1]);
    }
    *roles = ROLES_NONE;
    roles->label = pool_text(merger->pool, first->label);
    roles->weight = pool_text(merger->pool, first->weight);
    roles->offset = pool_text(merger->pool, first->offset);
    return pool_check(merger->pool, merger->error);
}

static bool name_features(struct merger *merger, size_t features)
{
    struct schema *schema = merger->schema;
    if (features > LIMIT_FEATURES)
        return error_input(merger->error, "more features than the limit of %zu", LIMIT_FEATURES);
    schema->features = (uint32_t)features;
    schema->feature_names = POOL_NEW(merger->pool, char *, features);
    for (size_t j = 0; j < schema->n_columns && !merger->pool->failed; j++) {
        const struct column *column = &schema->columns[j];
        if (column->n_levels == 0)
            schema->feature_names[schema->n_feature_names++] = column->name;
        for (size_t k = column->reference != 0; k < column->n_levels; k++)
            schema->feature_names[schema->n_feature_names++] =
                pool_format(merger->pool, "%s=%s", column->name, column->levels[k]);
    }
    assert(merger->pool->failed || schema->n_feature_names == features);
    return pool_check(merger->pool, merger->error);
}

static bool merge_columns(struct merger *merger)
{
    struct schema *schema = merger->schema;
    const size_t count = merger->sites[0].summary->n_columns;
    const struct column **matched =
        POOL_NEW(&merger->scratch, const struct column *, count * merger->count);
    schema->columns = POOL_NEW(merger->pool, struct column, count);
    schema->roles = POOL_NEW(merger->pool, struct roles, 1);
    schema->index_base = 1;
    if (!pool_check(&merger->scratch, merger->error) || !pool_check(merger->pool, merger->error) ||
        !ignored_check_all(merger->sites, merger->count, merger->error) ||
        !match_columns(merger, matched) || !merge_roles(merger))
        return false;
    /* Without an intercept, all the levels of the first text column stand in for one, as in R. */
    bool has_constant = merger->options->intercept;
    size_t features = 0;
    for (size_t j = 0; j < count; j++) {
        struct column *column = &schema->columns[schema->n_columns++];
        column->name = pool_text(merger->pool, merger->sites[0].summary->columns[j].name);
        if (!pool_check(merger->pool, merger->error) ||
            !merge_column(merger, matched + j * merger->count, column))
            return false;
        column->reference =
            column->n_levels > 0 && merger->options->reference_levels && has_constant;
        has_constant |= column->n_levels > 0;
        features += schema_column_width(column);
    }
    return name_features(merger, features);
}

static bool merge(struct merger *merger)
{
    if (merger->count == 0)
        return error_input(
            merger->error,
            "the data has no rows: it is empty, or has only a header, comments or dropped rows");
    const bool csv = merger->sites[0].summary->roles != NULL;
    for (size_t i = 1; i < merger->count; i++)
        if ((merger->sites[i].summary->roles != NULL) != csv)
            return error_input(merger->error, "%s has CSV data and %s has LIBSVM; use one format",
                               merger->sites[csv ? 0 : i].name, merger->sites[csv ? i : 0].name);
    if (!csv)
        merge_indices(merger);
    return (!csv || merge_columns(merger)) &&
           (!labels_are_classes(merger->options->labels.kind) || merge_classes(merger)) &&
           schema_validate(merger->schema, merger->options->labels, merger->error);
}

static size_t count_holders(const struct schema_site *sites, size_t count, uint32_t part,
                            uint32_t parts)
{
    size_t holders = 0;
    for (size_t i = 0; i < count; i++)
        holders += sites[i].summary->part == part && sites[i].summary->parts == parts;
    return holders;
}

/* Warns of sites with identical rows, and of gaps among the parts of --shard I/N. Either may be
 * intended, so neither is an error. Several files may be split the same way, so the test for gaps
 * is only that each part is held by as many sites as the next. */
static void warn_of_overlap(const struct schema_site *sites, size_t count, const struct log *log)
{
    bool repeated = false;
    bool uneven = false;
    for (size_t i = 0; i < count; i++) {
        const struct summary *own = sites[i].summary;
        for (size_t k = 0; k < i && own->rows > MOST_CHANCE_DUPLICATE_ROWS && !repeated; k++)
            if ((repeated = sites[k].summary->rows == own->rows &&
                            sites[k].summary->fingerprint == own->fingerprint))
                log_warning(log, "duplicate",
                            "%s and %s hold the same rows, which will count twice; to split one "
                            "file, give each --shard I/N",
                            sites[k].name, sites[i].name);
        if (own->parts < 2 || uneven)
            continue;
        const uint32_t next = (own->part + 1) % own->parts;
        if ((uneven = count_holders(sites, count, next, own->parts) <
                      count_holders(sites, count, own->part, own->parts)))
            log_warning(log, "parts",
                        "%s holds --shard %u/%u, but no site holds --shard %u/%u to match, so some "
                        "rows are left out or count twice",
                        sites[i].name, own->part, own->parts, next, own->parts);
    }
}

bool schema_build(const struct schema_site *sites, size_t count,
                  const struct schema_options *options, const struct log *log, struct pool *pool,
                  const struct schema **schema, struct error *error)
{
    struct merger merger = {.options = options, .log = log, .pool = pool, .error = error};
    merger.sites = POOL_NEW(&merger.scratch, struct schema_site, count);
    *schema = merger.schema = POOL_NEW(pool, struct schema, 1);
    bool ok = pool_check(&merger.scratch, error) && pool_check(pool, error);
    for (size_t i = 0; ok && i < count; i++) {
        if (sites[i].summary->rows > 0)
            merger.sites[merger.count++] = sites[i];
        merger.rows += sites[i].summary->rows;
    }
    warn_of_overlap(sites, count, log);
    ok = ok && merge(&merger);
    pool_release(&merger.scratch);
    return ok;
}

bool schema_warn_of_levels(const struct schema *schema, struct label_spec labels,
                           const struct log *log, struct error *error)
{
    const struct formula_schema *formula = schema->formula;
    const struct column *columns = formula != NULL ? formula->variables : schema->columns;
    for (size_t j = 0; j < (formula != NULL ? formula->n_variables : schema->n_columns); j++)
        if (!level_warnings_log_pooled(&columns[j], log, error))
            return false;
    if (formula == NULL)
        warn_of_labels(schema, labels.kind == LABELS_TWO, log);
    const bool named = schema->roles != NULL && schema->roles->label[0] != '\0';
    const struct column outcome = {.name = named ? schema->roles->label : "the label",
                                   .levels = schema->classes,
                                   .n_levels = schema->n_classes};
    return level_warnings_log_pooled(&outcome, log, error);
}

void schema_feature_name(const struct schema *schema, size_t feature, char *text, size_t size)
{
    if (feature >= schema->features)
        snprintf(text, size, "the intercept");
    else if (feature < schema->n_feature_names)
        snprintf(text, size, "%s", schema->feature_names[feature]);
    else
        snprintf(text, size, "feature %zu", feature + schema->index_base);
}
