/* From the descriptions of parts to those of sites, and on to their total. */
#include "common/describe/describe.h"
#include "common/describe/merge.h"
#include "common/design/cautions.h"
#include "common/design/level_warnings.h"
#include "common/table/names.h"

#include <string.h>

/* `same_site` is scratch, with room for all the parts. */
static bool merge_site(const char *name, const struct description *parts, size_t n_parts,
                       struct description *same_site, struct pool *pool, struct description *site,
                       struct error *error)
{
    size_t count = 0;
    for (size_t p = 0; p < n_parts; p++)
        if (strcmp(parts[p].site, name) == 0)
            same_site[count++] = parts[p];
    *site = same_site[0];
    if (count > 1 && !descriptions_merge(same_site, count, pool, site, error))
        return false;
    site->site = same_site[0].site;
    return true;
}

/* The site as one group of its own name, for --by .site. It shares the site's level counts. */
static struct description as_group(const struct description *site, struct pool *pool)
{
    struct description group = *site;
    group.groups = POOL_NEW(pool, struct described_group, 1);
    group.columns = POOL_NEW(pool, struct described_column, site->n_columns);
    struct column_figures *figures = POOL_NEW(pool, struct column_figures, 2 * site->n_columns);
    if (pool->failed)
        return group;
    group.groups[0] = (struct described_group){site->site, site->rows};
    group.n_groups = 1;
    group.unnamed_groups = false;
    group.by_type = VALUE_TEXT;
    for (size_t j = 0; j < site->n_columns; j++) {
        group.columns[j] = site->columns[j];
        group.columns[j].figures = &figures[2 * j];
        figures[2 * j] = figures[2 * j + 1] = site->columns[j].figures[0];
    }
    return group;
}

static bool add_sites(const struct describe_request *request, struct pool *scratch,
                      struct pool *pool, struct pooled_description *pooled, struct error *error)
{
    struct description *sites = pooled->sites;
    if (question_has(request->by) && !describe_by_column(request)) {
        sites = POOL_NEW(scratch, struct description, pooled->n_sites);
        for (size_t s = 0; sites != NULL && s < pooled->n_sites; s++)
            sites[s] = as_group(&pooled->sites[s], scratch);
    }
    return pool_check(scratch, error) &&
           descriptions_merge(sites, pooled->n_sites, pool, &pooled->total, error);
}

static bool warn_of_levels(const struct pooled_description *pooled, const char *name,
                           struct site_levels *levels, const struct log *log, struct error *error)
{
    for (size_t s = 0; s < pooled->n_sites; s++) {
        const struct described_column *column = description_find(&pooled->sites[s], name);
        levels[s] = (struct site_levels){.site = pooled->sites[s].site};
        if (column != NULL) {
            levels[s].levels = column->levels;
            levels[s].count = column->n_levels;
        }
    }
    return level_warnings_log(name, levels, pooled->n_sites, log, NULL, error);
}

static bool warn_of_groups(const struct pooled_description *pooled, struct site_levels *levels,
                           struct pool *scratch, const struct log *log, struct error *error)
{
    for (size_t s = 0; s < pooled->n_sites; s++) {
        const struct description *site = &pooled->sites[s];
        if (site->lacks_by)
            log_warning(log, "absent-column",
                        "--by: %s has no column \"%s\", so its rows are in the missing group",
                        site->site, pooled->by);
        char **names = POOL_NEW(scratch, char *, site->n_groups);
        if (!pool_check(scratch, error))
            return false;
        levels[s] = (struct site_levels){site->site, names, 0};
        for (size_t g = 0; g < site->n_groups; g++)
            if (site->groups[g].level != NULL)
                names[levels[s].count++] = site->groups[g].level;
    }
    char **groups = POOL_NEW(scratch, char *, pooled->total.n_groups);
    size_t count = 0;
    for (size_t g = 0; groups != NULL && g < pooled->total.n_groups; g++)
        if (pooled->total.groups[g].level != NULL)
            groups[count++] = pooled->total.groups[g].level;
    level_warnings_log_truths(pooled->by, groups, count, log);
    return pooled->total.by_type != VALUE_TEXT ||
           level_warnings_log(pooled->by, levels, pooled->n_sites, log, NULL, error);
}

static bool warn(const struct pooled_description *pooled, struct pool *scratch,
                 const struct log *log, struct error *error)
{
    struct site_levels *levels = POOL_NEW(scratch, struct site_levels, pooled->n_sites);
    bool ok = pool_check(scratch, error) &&
              (pooled->by == NULL || warn_of_groups(pooled, levels, scratch, log, error));
    for (size_t j = 0; ok && j < pooled->total.n_columns; j++) {
        const struct described_column *column = &pooled->total.columns[j];
        if (!described_as_levels(column) || column->type != VALUE_TEXT)
            continue;
        level_warnings_log_truths(column->name, column->levels, column->n_levels, log);
        ok = warn_of_levels(pooled, column->name, levels, log, error);
    }
    return ok;
}

static bool take_joint(const struct describe_request *request, const struct description *parts,
                       size_t n_parts, const struct log *log, struct pooled_description *pooled,
                       struct error *error)
{
    if (n_parts > 1)
        return error_protocol(error, "a description of all the sites came with others");
    *pooled = (struct pooled_description){question_has(request->by) ? request->by : NULL,
                                          .total = parts[0]};
    pooled->total.site = NULL;
    struct pool scratch = {0};
    const struct pooled_description as_one_site = {pooled->by, pooled->total, &pooled->total, 1};
    const bool ok = warn(&as_one_site, &scratch, log, error);
    pool_release(&scratch);
    return ok;
}

static bool log_cautions(const struct description *parts, size_t count, struct pool *scratch,
                         const struct log *log, struct error *error)
{
    struct site_cautions *sites = POOL_NEW(scratch, struct site_cautions, count);
    for (size_t p = 0; sites != NULL && p < count; p++)
        sites[p] = (struct site_cautions){parts[p].site, parts[p].cautions};
    return pool_check(scratch, error) && cautions_log(sites, count, log, error);
}

bool describe_pool(const struct describe_request *request, const struct description *parts,
                   size_t n_parts, const struct log *log, struct pool *pool,
                   struct pooled_description *pooled, struct error *error)
{
    for (size_t p = 0; p < n_parts; p++)
        if (parts[p].joint)
            return take_joint(request, parts, n_parts, log, pooled, error);
    struct pool scratch = {0};
    struct names names = {0};
    for (size_t p = 0; p < n_parts; p++)
        names_add(&names, parts[p].site, NULL);
    *pooled = (struct pooled_description){
        .by = question_has(request->by) ? request->by : NULL,
        .sites = POOL_NEW(pool, struct description, names.count),
        .n_sites = names.count,
    };
    struct description *same_site = POOL_NEW(&scratch, struct description, n_parts);
    bool ok = (!names.failed && !scratch.failed && !pool->failed) || error_no_memory(error);
    for (size_t s = 0; ok && s < names.count; s++)
        ok = merge_site(names.items[s], parts, n_parts, same_site, pool, &pooled->sites[s], error);
    ok = ok && add_sites(request, &scratch, pool, pooled, error) &&
         log_cautions(parts, n_parts, &scratch, log, error) && warn(pooled, &scratch, log, error);
    names_release(&names);
    pool_release(&scratch);
    return ok;
}
