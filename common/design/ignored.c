#include "common/design/ignored.h"

#include "common/table/names.h"

#include <inttypes.h>
#include <string.h>

/* --ignore drops the spaces before a name, so no name starts like a digest. */
#define DIGEST_PREFIX " #"

enum {
    LEAST_SHARED_BYTES = 3 /* a shorter name, such as "id", lies within many unrelated ones */
};

static bool is_within(const char *part, const char *whole)
{
    return strlen(part) >= LEAST_SHARED_BYTES && strcasestr(whole, part) != NULL;
}

/* NULL if there is none. */
static const char *find_resembling(const struct frame *frame, const char *name)
{
    struct suggestion suggestion = {.typed = name};
    const char *overlapping = NULL;
    for (size_t j = 0; frame != NULL && j < frame_column_count(frame); j++) {
        const char *column = frame_column_name(frame, j);
        suggestion_offer(&suggestion, column);
        if (is_within(name, column) || is_within(column, name) || text_is_near(name, column))
            overlapping = column;
    }
    return suggestion.nearest != NULL ? suggestion.nearest : overlapping;
}

static bool is_listed(char *const *list, size_t count, const char *name)
{
    for (size_t k = 0; k < count; k++)
        if (strcmp(list[k], name) == 0)
            return true;
    return false;
}

bool ignored_check_own(const struct summary *summary, const struct frame *frame, bool strict,
                       const struct log *log, struct error *error)
{
    for (size_t k = 0; k < summary->n_not_ignored; k++) {
        const char *name = summary->not_ignored[k];
        if (is_listed(summary->ignored, summary->n_ignored, name)) /* another of its files has it */
            continue;
        const char *meant = find_resembling(frame, name);
        if (meant != NULL)
            return error_input(error,
                               "--ignore: there is no column \"%.80s\"; did you mean \"%.80s\"? "
                               "Correct the name, or remove it",
                               name, meant);
        if (strict)
            return error_input(error, "--ignore: there is no column \"%.80s\"", name);
        log_event(log, LOG_WARNING, "ignore", LOG_FIELDS(LOG_TEXT("column", name)),
                  "--ignore: there is no column \"%.80s\" here; --preview shows the columns that "
                  "this site names, and --columns limits them",
                  name);
    }
    return true;
}

static bool is_digest(const char *name)
{
    return strncmp(name, DIGEST_PREFIX, strlen(DIGEST_PREFIX)) == 0;
}

/* Sites must agree on it, so it may not change. */
static struct number_text digest_of(const char *name)
{
    struct number_text digest;
    if (is_digest(name))
        snprintf(digest.text, sizeof digest.text, "%s", name);
    else
        snprintf(digest.text, sizeof digest.text, DIGEST_PREFIX "%08" PRIx32,
                 (uint32_t)(names_hash(name) >> 32));
    return digest;
}

static char **list_digests(char *const *names, size_t count, struct pool *pool)
{
    char **digests = POOL_NEW(pool, char *, count);
    for (size_t k = 0; digests != NULL && k < count; k++)
        digests[k] = pool_text(pool, digest_of(names[k]).text);
    return digests;
}

const struct summary *ignored_conceal(const struct summary *summary, bool comparable,
                                      struct pool *pool)
{
    struct summary *copy = POOL_NEW(pool, struct summary, 1);
    if (copy == NULL)
        return NULL;
    *copy = *summary;
    if (!comparable)
        copy->n_ignored = copy->n_not_ignored = 0;
    copy->ignored = list_digests(summary->ignored, copy->n_ignored, pool);
    copy->not_ignored = list_digests(summary->not_ignored, copy->n_not_ignored, pool);
    return pool->failed ? NULL : copy;
}

static bool report_typo(const char *site, const char *name, struct error *error)
{
    if (is_digest(name))
        return error_input(error,
                           "--ignore: %s has no column of one of the names in its list, and nor "
                           "has any other site; its own log has the name",
                           site);
    return error_input(error, "--ignore: %s has no column \"%.80s\"", site, name);
}

bool ignored_check_all(const struct schema_site *sites, size_t count, struct error *error)
{
    struct pool pool = {0};
    struct names found = {0};
    for (size_t i = 0; i < count; i++)
        for (size_t k = 0; k < sites[i].summary->n_ignored; k++)
            names_add(&found, digest_of(sites[i].summary->ignored[k]).text, &pool);
    bool ok = !found.failed || error_no_memory(error);
    for (size_t i = 0; i < count; i++) {
        const struct summary *summary = sites[i].summary;
        for (size_t k = 0; ok && k < summary->n_not_ignored; k++)
            if (names_find(&found, digest_of(summary->not_ignored[k]).text) == NAMES_ABSENT)
                ok = report_typo(sites[i].name, summary->not_ignored[k], error);
    }
    names_release(&found);
    pool_release(&pool);
    return ok;
}
