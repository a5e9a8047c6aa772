/* Profiles and findings to and from their protocol messages, on the terms of wire_data.h. */
#ifndef CURVET_NET_WIRE_SITE_H
#define CURVET_NET_WIRE_SITE_H

#include "common/fit/memory_budget.h"
#include "common/fit/negotiation.h"
#include "common/net/wire_data.h"
#include "proto/site.pb-c.h"

Curvet__Profile *profile_to_wire(const struct site_profile *profile, struct pool *pool);
const struct site_profile *profile_from_wire(const Curvet__Profile *message, struct pool *pool);

Curvet__Finding *finding_to_wire(const struct site_finding *finding, struct pool *pool);
/* Empty for NULL. */
struct site_finding finding_from_wire(const Curvet__Finding *message, struct pool *pool);

Curvet__MemoryBudget memory_budget_to_wire(const struct memory_budget *budget);
/* NULL gives a budget without a limit. */
struct memory_budget memory_budget_from_wire(const Curvet__MemoryBudget *message);

#endif
