#include "common/design/cautions.h"
#include "common/table/names.h"

enum {
    MOST_WARNINGS = 10, /* of one kind; a longer list would bury the others */
};

static void warn_of_absent_text(const struct caution *caution, const char *nearest,
                                const struct log *log)
{
    log_event(log, LOG_WARNING, "absent-level", LOG_FIELDS(LOG_TEXT("column", caution->column)),
              "column \"%.80s\" is compared with \"%.80s\", which no site has, or none in enough "
              "rows to say so%s",
              caution->column, caution->text,
              suggestion_text(&(struct suggestion){.nearest = nearest}).text);
}

static void warn_of_site(const char *site, const struct caution *caution, const struct log *log)
{
    const char *column = caution->column;
    const struct log_field *fields = LOG_FIELDS(LOG_TEXT("column", column));
    switch (caution->kind) {
    case CAUTION_OTHER_FORM:
        log_event(log, LOG_WARNING, "level-forms", fields,
                  "column \"%.80s\": %s also writes \"%.80s\" in another form%s%.80s%s, which does "
                  "not match; if they mean the same, list both with %%in%%",
                  column, site, caution->text, question_has(caution->level) ? ", \"" : "",
                  caution->level, question_has(caution->level) ? "\"" : "");
        break;
    case CAUTION_MISSING_MARK:
        log_event(log, LOG_WARNING, "missing-level", fields,
                  "column \"%.80s\": the level \"%.80s\" at %s looks like a missing value, but is "
                  "compared as text; if it is missing, list it in --missing",
                  column, caution->level, site);
        break;
    case CAUTION_PADDED_CODES:
        log_event(log, LOG_WARNING, "merged-codes", fields,
                  "column \"%.80s\": %s has codes whose zeros are lost as numbers, as those of 007 "
                  "and 1.10 are; if they matter, give --categorical for it at every site",
                  column, site);
        break;
    case CAUTION_THOUSANDS:
        log_event(log, LOG_WARNING, "thousands", fields,
                  "column \"%.80s\": %s reads numbers like 1.234 as decimals, but the point could "
                  "part thousands; the site can settle it with --decimal",
                  column, site);
        break;
    case CAUTION_ROWS_IN_QUOTES:
        log_warning(log, "rows-in-quotes",
                    "%s has a quoted cell whose lines look like rows, which are then not read; its "
                    "own log has the line",
                    site);
        break;
    default:
        break;
    }
}

/* Of one distinct caution, over the sites. */
struct tally {
    size_t sites;
    const char *nearest;
};

bool cautions_log(const struct site_cautions *sites, size_t count, const struct log *log,
                  struct error *error)
{
    struct pool pool = {0};
    struct names seen = {0};
    size_t total = 0;
    size_t warned[CAUTION_KINDS] = {0};
    for (size_t i = 0; i < count; i++)
        total += sites[i].cautions.count;
    struct tally *tallies = POOL_NEW(&pool, struct tally, total);
    for (size_t i = 0; i < count; i++) {
        for (size_t k = 0; !pool.failed && k < sites[i].cautions.count; k++) {
            const struct caution *caution = &sites[i].cautions.items[k];
            const bool absent = caution->kind == CAUTION_ABSENT_TEXT;
            const char *key =
                pool_format(&pool, "%d\n%s\n%s\n%s", (int)caution->kind,
                            absent ? "" : sites[i].site, caution->column, caution->text);
            const size_t number = key != NULL ? names_add(&seen, key, NULL) : NAMES_ABSENT;
            if (number == NAMES_ABSENT || (unsigned)caution->kind >= CAUTION_KINDS)
                continue;
            if (question_has(caution->level))
                tallies[number].nearest = caution->level;
            if (++tallies[number].sites != (absent ? count : 1) ||
                warned[caution->kind]++ >= MOST_WARNINGS)
                continue;
            if (absent)
                warn_of_absent_text(caution, tallies[number].nearest, log);
            else
                warn_of_site(sites[i].site, caution, log);
        }
    }
    const bool ok = !pool.failed && !seen.failed;
    names_release(&seen);
    pool_release(&pool);
    return ok || error_no_memory(error);
}
