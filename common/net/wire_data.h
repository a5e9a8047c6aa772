/* Summaries, questions and schemas to and from their protocol messages. Each function returns NULL
 * for NULL, and also if memory runs out, which marks the pool as failed. */
#ifndef CURVET_NET_WIRE_DATA_H
#define CURVET_NET_WIRE_DATA_H

#include "common/design/schema.h"
#include "proto/data.pb-c.h"

/* The message lies in `pool`, and borrows its strings from the argument. */
Curvet__Summary *summary_to_wire(const struct summary *summary, struct pool *pool);
Curvet__Schema *schema_to_wire(const struct schema *schema, struct pool *pool);
Curvet__Question *question_to_wire(const struct question *question, struct pool *pool);
Curvet__Catalogue *catalogue_to_wire(const struct catalogue *catalogue, struct pool *pool);
Curvet__SiteReport *site_report_to_wire(const struct site_report *report, struct pool *pool);

/* The result lies in `pool` and borrows nothing. It is still unchecked: see design/schema.h. */
const struct summary *summary_from_wire(const Curvet__Summary *message, struct pool *pool);
const struct schema *schema_from_wire(const Curvet__Schema *message, struct pool *pool);
const struct question *question_from_wire(const Curvet__Question *message, struct pool *pool);
const struct catalogue *catalogue_from_wire(const Curvet__Catalogue *message, struct pool *pool);
const struct site_report *site_report_from_wire(const Curvet__SiteReport *message,
                                                struct pool *pool);

/* The list has `cautions.count` messages, unless the pool is marked as failed. */
Curvet__Caution **cautions_to_wire(struct cautions cautions, struct pool *pool);
struct cautions cautions_from_wire(Curvet__Caution *const *list, size_t count, struct pool *pool);

#endif
