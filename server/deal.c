#include "server/deal.h"

#include "common/base/team.h"

#include <math.h>
#include <string.h>

enum {
    SHARE_PARTS = 1 << 24 /* so that rounding is slight even among LIMIT_WORKERS workers */
};

const struct member *deal_representative(const struct members *members)
{
    const struct member *fastest = NULL;
    for (size_t i = 0; i < members->count; i++) {
        const struct member *member = members->list[i];
        if (member->dynamic && !member->lost && (fastest == NULL || member->speed > fastest->speed))
            fastest = member;
    }
    return fastest;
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

void deal_shares(const struct members *members, Curvet__Share *shares)
{
    double total = 0, dealt = 0;
    for (size_t i = 0; i < members->count; i++)
        total += members->list[i]->lost ? 0 : speed_of(members->list[i]);
    uint32_t end = 0;
    for (size_t i = 0; i < members->count; i++) {
        if (members->list[i]->lost)
            continue;
        Curvet__Share *share = shares++;
        curvet__share__init(share);
        dealt += speed_of(members->list[i]); /* as `total` was summed, so it ends equal */
        share->first = end;
        share->end = end = (uint32_t)round(dealt / total * SHARE_PARTS);
        share->parts = SHARE_PARTS;
    }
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
