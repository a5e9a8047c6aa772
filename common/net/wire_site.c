#include "common/net/wire_site.h"

#include <string.h>

Curvet__Profile *profile_to_wire(const struct site_profile *profile, struct pool *pool)
{
    Curvet__Profile *message = profile != NULL ? POOL_NEW(pool, Curvet__Profile, 1) : NULL;
    if (message == NULL)
        return NULL;
    curvet__profile__init(message);
    message->site = (char *)profile->site;
    message->rows = profile->rows;
    message->fingerprint = profile->fingerprint;
    message->part = profile->part;
    message->parts = profile->parts;
    message->catalogue = catalogue_to_wire(profile->catalogue, pool);
    message->weight = (char *)profile->weight;
    message->offset = (char *)profile->offset;
    uint8_t *roster =
        profile->seating.sites > 0 ? POOL_NEW(pool, uint8_t, ROSTER_DIGEST_BYTES) : NULL;
    if (roster != NULL)
        message->roster = (ProtobufCBinaryData){
            ROSTER_DIGEST_BYTES, memcpy(roster, profile->seating.roster, ROSTER_DIGEST_BYTES)};
    message->roster_sites = (uint32_t)profile->seating.sites;
    message->seat = (uint32_t)profile->seating.seat;
    return pool->failed ? NULL : message;
}

const struct site_profile *profile_from_wire(const Curvet__Profile *message, struct pool *pool)
{
    struct site_profile *profile = message != NULL ? POOL_NEW(pool, struct site_profile, 1) : NULL;
    if (profile == NULL)
        return NULL;
    *profile = (struct site_profile){
        .site = pool_text(pool, message->site),
        .rows = message->rows,
        .fingerprint = message->fingerprint,
        .part = message->part,
        .parts = message->parts,
        .catalogue = catalogue_from_wire(message->catalogue, pool),
        .weight = pool_text(pool, message->weight),
        .offset = pool_text(pool, message->offset),
        .seating = {.sites = message->roster_sites, .seat = message->seat},
    };
    if (message->roster.len == ROSTER_DIGEST_BYTES)
        memcpy(profile->seating.roster, message->roster.data, ROSTER_DIGEST_BYTES);
    return pool->failed ? NULL : profile;
}

Curvet__Finding *finding_to_wire(const struct site_finding *finding, struct pool *pool)
{
    Curvet__Finding *message = POOL_NEW(pool, Curvet__Finding, 1);
    if (message == NULL)
        return NULL;
    curvet__finding__init(message);
    message->report = site_report_to_wire(finding->report, pool);
    message->summary = summary_to_wire(finding->summary, pool);
    message->cautions = cautions_to_wire(finding->cautions, pool);
    message->n_cautions = finding->cautions.count;
    return pool->failed ? NULL : message;
}

struct site_finding finding_from_wire(const Curvet__Finding *message, struct pool *pool)
{
    if (message == NULL)
        return (struct site_finding){0};
    return (struct site_finding){site_report_from_wire(message->report, pool),
                                 summary_from_wire(message->summary, pool),
                                 cautions_from_wire(message->cautions, message->n_cautions, pool)};
}

Curvet__MemoryBudget memory_budget_to_wire(const struct memory_budget *budget)
{
    Curvet__MemoryBudget message = CURVET__MEMORY_BUDGET__INIT;
    message.limit = budget->limit;
    message.available = budget->available;
    message.row_bytes = budget->row_bytes;
    message.threads = (uint32_t)budget->threads;
    message.partial = budget->partial;
    return message;
}

struct memory_budget memory_budget_from_wire(const Curvet__MemoryBudget *message)
{
    if (message == NULL || message->limit == 0)
        return (struct memory_budget){0};
    return (struct memory_budget){message->limit, message->available, message->row_bytes,
                                  message->threads, message->partial};
}
