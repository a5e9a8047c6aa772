/* The public API's tables, as an invocation's operands. */
#ifndef CURVET_API_TABLES_H
#define CURVET_API_TABLES_H

#include "api/context.h"

/* Call it after context_parse. The tables must last until context_end. */
bool tables_attach(struct curvet_context *context, struct curvet_table *const *tables,
                   size_t count);

#endif
