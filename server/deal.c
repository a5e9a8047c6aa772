#include "server/deal.h"

#include "common/base/smaller.h"
#include "common/base/team.h"
#include "common/base/text.h"

#include <assert.h>
#include <math.h>
#include <string.h>

enum {
    MOST_WORKERS_LISTED = 8 /* in a message that must fit struct error */
};
static_assert(LIMIT_SHARD_ROWS <= UINT32_MAX, "a Share counts in rows");

static bool answers_better(const struct member *member, const struct member *other)
{
    return member->budget.partial != other->budget.partial ? other->budget.partial
                                                           : member->speed > other->speed;
}

const struct member *deal_representative(const struct members *members)
{
    const struct member *best = NULL;
    for (size_t i = 0; i < members->count; i++) {
        const struct member *member = members->list[i];
        if (member->dynamic && !member->lost && (best == NULL || answers_better(member, best)))
            best = member;
    }
    return best;
}

static bool check_pair(const struct member *dynamic, const struct member *other,
                       struct error *error)
{
    if (!other->dynamic)
        return error_input(error,
                           "worker %s has --shard dynamic and %s has not, so rows could count "
                           "twice; give it to all the workers or to none",
                           dynamic->name, other->name);
    if (other->reading != dynamic->reading)
        return error_input(error,
                           "workers %s and %s have --shard dynamic, but different options for "
                           "reading the data, such as --label or --ignore; give them the same",
                           dynamic->name, other->name);
    if (other->rows != dynamic->rows || other->fingerprint != dynamic->fingerprint)
        return error_input(error,
                           "workers %s and %s have --shard dynamic, but do not hold the same "
                           "rows; restart them on one file",
                           dynamic->name, other->name);
    return strcmp(other->profile->site, dynamic->profile->site) == 0 ||
           error_input(error,
                       "workers %s and %s have --shard dynamic, but call their site %s and %s; "
                       "give them the same --site",
                       dynamic->name, other->name, dynamic->profile->site, other->profile->site);
}

bool deal_can_share(const struct member *dynamic, const struct member *other)
{
    struct error error;
    return check_pair(dynamic, other, &error);
}

bool deal_check_members(const struct members *members, struct error *error)
{
    const struct member *dynamic = deal_representative(members);
    for (size_t i = 0; dynamic != NULL && i < members->count; i++)
        if (!members->list[i]->lost && !check_pair(dynamic, members->list[i], error))
            return false;
    return true;
}

bool deal_check_options(const struct fit_options *options, struct error *error)
{
    const bool survival = fit_loss(options)->labels == LABELS_SURVIVAL;
    return (!survival && fit_vcov(options) != VCOV_CLUSTER) ||
           error_input(error,
                       "--shard dynamic would split the %s; give each worker its own file, or run "
                       "one worker without --shard",
                       survival ? "strata of a Cox model" : "clusters of --vcov cluster");
}

/* A lone worker is not measured. */
static double speed_of(const struct member *member)
{
    return member->speed > 0 ? member->speed : 1;
}

bool deal_check_whole_file(const struct members *members, const char *purpose, struct error *error)
{
    const struct member *best = deal_representative(members);
    return best == NULL || !best->budget.partial ||
           error_input(error,
                       "with --shard dynamic, %s needs a worker that holds the whole file, and all "
                       "are too small for its %s rows (%s has %s of memory); raise --memory, or "
                       "give each worker --shard I/N",
                       purpose, text_count(best->rows).text, best->name,
                       text_bytes((double)best->budget.limit).text);
}

bool deal_check_question(const struct members *members, const struct fit_options *options,
                         struct error *error)
{
    return !negotiation_has_question(options) ||
           deal_check_whole_file(members, "a fit with a formula, a filter or a --weight", error);
}

struct deal_part deal_measure(const struct member *member, const struct deal_fit *fit)
{
    const struct memory_plan plan = memory_budget_plan(&member->budget, &fit->shape);
    const bool able = !fit->needs_whole_file || !member->budget.partial;
    return (struct deal_part){member, able ? smaller(plan.rows, fit->rows) : 0,
                              .coordinator_memory = plan.coordinator_memory};
}

static bool check_capacity(const struct deal_part *parts, size_t count, size_t rows,
                           struct error *error)
{
    size_t total = 0;
    for (size_t i = 0; i < count; i++)
        total += parts[i].capacity;
    if (total >= rows)
        return true;
    char list[sizeof error->message / 2] = "";
    for (size_t i = 0; i < count && i < MOST_WORKERS_LISTED; i++)
        text_append(list, sizeof list, "%s%s holds %s in %s", i > 0 ? "; " : "",
                    parts[i].member->name, text_count(parts[i].capacity).text,
                    text_bytes((double)parts[i].member->budget.limit).text);
    if (count > MOST_WORKERS_LISTED)
        text_append(list, sizeof list, "; and %zu more", count - MOST_WORKERS_LISTED);
    return error_input(error,
                       "the workers' memory holds only %s of the fit's %s rows (%s); add workers, "
                       "or raise their --memory",
                       text_count(total).text, text_count(rows).text, list);
}

static double speed_of_uncapped(const struct deal_part *parts, size_t count)
{
    double speed = 0;
    for (size_t i = 0; i < count; i++)
        speed += parts[i].capped ? 0 : speed_of(parts[i].member);
    return speed;
}

/* Water-filling: capping one part raises the others, which may cap more of them. Returns the rows
 * that are left for those that are not capped. */
static size_t cap_parts(struct deal_part *parts, size_t count, size_t rows)
{
    for (bool again = true; again;) {
        const double rows_per_speed = (double)rows / speed_of_uncapped(parts, count);
        again = false;
        for (struct deal_part *part = parts; part < parts + count; part++) {
            if (part->capped || part->capacity >= rows ||
                rows_per_speed * speed_of(part->member) <= (double)part->capacity)
                continue;
            again = part->capped = true;
            rows -= part->rows = part->capacity;
        }
    }
    return rows;
}

static void divide_by_speed(struct deal_part *parts, size_t count, size_t rows)
{
    const double total = speed_of_uncapped(parts, count);
    double speed = 0;
    size_t dealt = 0;
    for (struct deal_part *part = parts; part < parts + count; part++) {
        if (part->capped)
            continue;
        speed += speed_of(part->member);
        part->rows = smaller((size_t)round(speed / total * (double)rows) - dealt, part->capacity);
        dealt += part->rows;
    }
    /* Rounding may leave a row over. */
    for (struct deal_part *part = parts; part < parts + count; part++) {
        const size_t more = smaller(rows - dealt, part->capacity - part->rows);
        part->rows += more;
        dealt += more;
    }
    assert(dealt == rows);
}

bool deal_rows(const struct members *members, const struct deal_fit *fit, struct deal_part *parts,
               struct error *error)
{
    if (fit->rows == 0 || fit->rows > LIMIT_SHARD_ROWS)
        return error_input(error, "the workers have %s rows to share", text_count(fit->rows).text);
    size_t count = 0;
    for (size_t i = 0; i < members->count; i++)
        if (!members->list[i]->lost)
            parts[count++] = deal_measure(members->list[i], fit);
    if (!check_capacity(parts, count, fit->rows, error))
        return false;
    divide_by_speed(parts, count, cap_parts(parts, count, fit->rows));
    uint32_t end = 0;
    for (struct deal_part *part = parts; part < parts + count; part++) {
        curvet__share__init(&part->share);
        part->share.first = end;
        part->share.end = end += (uint32_t)part->rows;
        part->share.parts = (uint32_t)fit->rows;
    }
    return true;
}

bool deal_check_answer(const struct member *member, const Curvet__Share *share,
                       const Curvet__RowRange *used, uint64_t *rows, struct error *error)
{
    if (used != NULL && *rows == 0)
        *rows = used->rows;
    if (used != NULL && used->rows > 0 && used->rows == *rows &&
        used->first == team_boundary(*rows, share->first, share->parts) &&
        used->end == team_boundary(*rows, share->end, share->parts))
        return true;
    return error_raise(error, ERROR_CONFLICT,
                       "worker %s does not count the rows as the server and the other workers do, "
                       "so some would count twice or not at all; run one release on all of them",
                       member->name);
}
