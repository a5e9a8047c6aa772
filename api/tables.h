/* The public API's tables, as an invocation's operands. */
#ifndef CURVET_API_TABLES_H
#define CURVET_API_TABLES_H

#include "api/context.h"

/* Call it after context_parse. The tables must last until context_end. */
bool tables_attach(struct curvet_context *context, struct curvet_table *const *tables,
                   size_t count);

/* A dense matrix has no column names or indices, so only its width can show that it is not laid
 * out as the `features` of a model are. Any other table passes. */
bool tables_check_width(const struct curvet_table *table, size_t features, struct error *error);

#endif
