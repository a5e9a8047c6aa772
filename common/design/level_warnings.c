#include "common/design/level_warnings.h"

#include "common/base/c_locale.h"
#include "common/table/csv_value.h"
#include "common/table/names.h"
#include "common/table/number.h"
#include "common/table/unicode.h"

#include <float.h>
#include <math.h>
#include <string.h>

/* Besides the marks that the reader knows. "None" and "unknown" are often real levels. */
#define OTHER_MISSING_MARKS                                                                        \
    "-,--,n.a.,n.a,NaT,nil,missing,(missing),<missing>,(blank),-99,-999,-9999,"                    \
    "(null),[null],<null>,{null},(none),<none>,(na),[na],(empty),<empty>,<blank>,undefined"

/* Excel's errors that end in neither ! nor ?, in its commoner languages. */
#define SPREADSHEET_ERRORS "#NV,#N/D,#N/B,#N/V,#I/T,#ND,#SAKNAS,#YOK,#Н/Д,#ERROR,#GETTING_DATA"

/* A level has 15 digits of its number, so it is within this share of it. */
#define LEVEL_PRECISION 1e-14

/* The levels of all sites. */
struct pooled_levels {
    const char *column;
    const struct site_levels *sites;
    size_t site_count;
    struct names levels;
    size_t *first_site; /* that has each level */
    bool *shared;       /* for each site: another has one of its levels */
    struct pool pool;
};

/* Leaves no levels to warn of if all are spellings of true and false, which become two levels. */
static bool pool_levels(struct pooled_levels *pooled)
{
    size_t total = 0;
    bool truths = true;
    bool spelled_out = false;
    for (size_t i = 0; i < pooled->site_count; i++) {
        total += pooled->sites[i].count;
        truths &= names_are_truths(pooled->sites[i].levels, pooled->sites[i].count);
        for (size_t k = 0; truths && k < pooled->sites[i].count; k++)
            spelled_out |= pooled->sites[i].levels[k][1] != '\0';
    }
    truths &= spelled_out;
    pooled->first_site = POOL_NEW(&pooled->pool, size_t, total);
    pooled->shared = POOL_NEW(&pooled->pool, bool, pooled->site_count);
    for (size_t i = 0; i < pooled->site_count && !pooled->pool.failed && !truths; i++) {
        for (size_t k = 0; k < pooled->sites[i].count; k++) {
            const size_t known = pooled->levels.count;
            const size_t level = names_add(&pooled->levels, pooled->sites[i].levels[k], NULL);
            if (level == NAMES_ABSENT)
                return false;
            if (level == known)
                pooled->first_site[level] = i;
            else
                pooled->shared[i] = pooled->shared[pooled->first_site[level]] = true;
        }
    }
    return !pooled->pool.failed;
}

struct level_text {
    char text[200];
};

/* A level in quotes, and where there are several sites, the first that has it. */
static struct level_text quote_level(const struct pooled_levels *pooled, size_t level)
{
    struct level_text quoted = {""};
    text_append(quoted.text, sizeof quoted.text, "\"%.60s\"", pooled->levels.items[level]);
    if (pooled->site_count > 1)
        text_append(quoted.text, sizeof quoted.text, " at %s",
                    pooled->sites[pooled->first_site[level]].site);
    return quoted;
}

/* Returns whether it warned. */
static bool warn_of_no_shared_level(const struct pooled_levels *pooled, const struct log *log)
{
    const struct site_levels *lone = NULL;
    const struct site_levels *other = NULL;
    for (size_t i = 0; i < pooled->site_count; i++) {
        if (pooled->sites[i].count > 0 && lone == NULL && !pooled->shared[i])
            lone = &pooled->sites[i];
        else if (pooled->sites[i].count > 0 && other == NULL)
            other = &pooled->sites[i];
    }
    if (lone == NULL || other == NULL || pooled->levels.count == 0)
        return false;
    char lists[2][400] = {"", ""};
    names_describe(lone->levels, lone->count, lists[0], sizeof lists[0]);
    names_describe(other->levels, other->count, lists[1], sizeof lists[1]);
    log_event(log, LOG_WARNING, "no-shared-level", LOG_FIELDS(LOG_TEXT("column", pooled->column)),
              "column \"%s\": %s shares no level with any other site: it has %s, and %s has %s; if "
              "these mean the same, write them alike",
              pooled->column, lone->site, lists[0], other->site, lists[1]);
    return true;
}

/* 0.1 for 0.100000001490116, which is 0.1 as a 32-bit float. Other numbers stay as they are. */
static double undo_single_precision(double value)
{
    if (value == floor(value) || fabs((float)value - value) > LEVEL_PRECISION * fabs(value))
        return value;
    char text[NUMBER_CAPACITY + 1];
    *number_print_rounded(text, value, FLT_DIG) = '\0';
    double shorter;
    return number_parse_all(text, &shorter) && (float)shorter == (float)value ? shorter : value;
}

const char *level_form_key(const char *level, struct pool *pool)
{
    double value;
    if (number_parse_all(level, &value))
        return pool_text(pool, fabs(value) < NUMBER_FIRST_AMBIGUOUS
                                   ? text_number(undo_single_precision(value) + 0.0).text
                                   : level + strspn(level, "+0"));
    char *key = unicode_fold(level, pool);
    if (key == NULL)
        return NULL;
    char *out = key;
    for (const char *at = key; *at != '\0'; at++) {
        const bool hyphen = *at == '-' && out > key && ascii_is_letter(at[1]);
        const bool stop = *at == '.' && !number_is_digit(at[1]);
        if (strchr(" \t\n_", *at) == NULL && !hyphen && !stop)
            *out++ = *at;
    }
    *out = '\0';
    return key;
}

static bool warn_of_forms(struct pooled_levels *pooled, const struct log *log)
{
    struct names keys = {0};
    size_t *level_of = POOL_NEW(&pooled->pool, size_t, pooled->levels.count);
    for (size_t k = 0; k < pooled->levels.count && !pooled->pool.failed; k++) {
        const char *level = pooled->levels.items[k];
        const char *key = level_form_key(level, &pooled->pool);
        const size_t known = keys.count;
        const size_t number = key != NULL ? names_add(&keys, key, NULL) : NAMES_ABSENT;
        pooled->pool.failed |= number == NAMES_ABSENT;
        if (number == known)
            level_of[number] = k;
        if (number >= known)
            continue;
        const char *twin = pooled->levels.items[level_of[number]];
        const bool by_case = ascii_casecmp(level, twin) == 0;
        if (by_case && names_is_boolean(level))
            continue; /* names_sort makes them one */
        log_event(log, LOG_WARNING, by_case ? "letter-case" : "level-forms",
                  LOG_FIELDS(LOG_TEXT("column", pooled->column)),
                  "column \"%s\": %s and %s differ only in %s, and are "
                  "kept apart; if they mean the same, write them alike",
                  pooled->column, quote_level(pooled, level_of[number]).text,
                  quote_level(pooled, k).text, by_case ? "letter case" : "form");
        break;
    }
    names_release(&keys);
    return !pooled->pool.failed;
}

bool level_looks_missing(const char *level)
{
    return csv_is_missing(level, NULL) || csv_is_missing(level, OTHER_MISSING_MARKS) ||
           csv_is_missing(level, SPREADSHEET_ERRORS) ||
           (level[0] == '#' && strchr("!?", level[strlen(level) - 1]) != NULL);
}

/* Python writes a missing value as None. As a real level, it is written like the column's others,
 * as in None, Mild and Severe, and is seldom what one site alone adds to all the others. */
static bool is_stray_none(const struct pooled_levels *pooled, const char *level)
{
    if (strcmp(level, "None") != 0)
        return false;
    bool like_others = false;
    for (size_t k = 0; k < pooled->levels.count; k++) {
        const char *other = pooled->levels.items[k];
        like_others |= strcmp(other, level) != 0 && !(other[0] >= 'a' && other[0] <= 'z');
    }
    size_t with_levels = 0;
    size_t with_none = 0;
    bool has_all = false;
    for (size_t i = 0; i < pooled->site_count; i++) {
        with_levels += pooled->sites[i].count > 0;
        has_all |= pooled->sites[i].count == pooled->levels.count;
        for (size_t k = 0; k < pooled->sites[i].count; k++)
            with_none += strcmp(pooled->sites[i].levels[k], level) == 0;
    }
    return !like_others || (with_none == 1 && has_all && with_levels > 1);
}

static void warn_of_missing_mark(const struct pooled_levels *pooled, const struct log *log)
{
    for (size_t k = 0; k < pooled->levels.count; k++) {
        const char *level = pooled->levels.items[k];
        if (!level_looks_missing(level) && !is_stray_none(pooled, level))
            continue;
        log_event(log, LOG_WARNING, "missing-level", LOG_FIELDS(LOG_TEXT("column", pooled->column)),
                  "column \"%s\": the level %s looks like a missing value, but is fitted "
                  "as a category; if it is missing, list it in --missing",
                  pooled->column, quote_level(pooled, k).text);
        return;
    }
}

bool level_warnings_log(const char *column, const struct site_levels *sites, size_t count,
                        const struct log *log, bool *site_apart, struct error *error)
{
    struct pooled_levels pooled = {.column = column, .sites = sites, .site_count = count};
    const bool ok = pool_levels(&pooled) && warn_of_forms(&pooled, log);
    const bool apart = ok && warn_of_no_shared_level(&pooled, log);
    if (ok)
        warn_of_missing_mark(&pooled, log);
    if (site_apart != NULL)
        *site_apart = apart;
    names_release(&pooled.levels);
    pool_release(&pooled.pool);
    return ok || error_no_memory(error);
}

bool level_warnings_log_pooled(const struct column *column, const struct log *log,
                               struct error *error)
{
    if (column->site_apart) {
        char list[400] = "";
        names_describe(column->levels, column->n_levels, list, sizeof list);
        log_event(log, LOG_WARNING, "no-shared-level", LOG_FIELDS(LOG_TEXT("column", column->name)),
                  "column \"%s\": a site shares no level with any other; the sites have %s between "
                  "them; if some of these mean the same, write them alike",
                  column->name, list);
    }
    const struct site_levels all = {NULL, column->levels, column->n_levels};
    return column->n_levels == 0 || level_warnings_log(column->name, &all, 1, log, NULL, error);
}

void level_warnings_log_truths(const char *column, char *const *levels, size_t count,
                               const struct log *log)
{
    size_t spellings[NAMES_NEITHER + 1] = {0};
    bool spelled_out = false;
    for (size_t k = 0; k < count; k++) {
        spellings[names_truth(levels[k], true)]++;
        spelled_out |= strlen(levels[k]) > 1;
    }
    if (!spelled_out || spellings[NAMES_NEITHER] > 0 ||
        (spellings[NAMES_FALSE] < 2 && spellings[NAMES_TRUE] < 2))
        return;
    char list[400] = "";
    names_describe(levels, count, list, sizeof list);
    log_event(log, LOG_WARNING, "level-forms", LOG_FIELDS(LOG_TEXT("column", column)),
              "column \"%s\": %s are counted apart here, but a fit takes all the spellings of yes "
              "as one level, and those of no as another",
              column, list);
}
