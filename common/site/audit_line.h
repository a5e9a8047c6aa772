/* An audit entry as the text of a JSON object, without its hash. For audit.c. */
#ifndef CURVET_SITE_AUDIT_LINE_H
#define CURVET_SITE_AUDIT_LINE_H

#include "common/site/audit.h"

/* The object on one line, which the caller frees; or NULL if memory runs out. */
char *audit_line_format(const struct audit_entry *entry);

/* The entry lies in `pool`. Fails with ERROR_RUNTIME or ERROR_MEMORY. */
bool audit_line_parse(const char *line, size_t length, struct pool *pool, struct audit_entry *entry,
                      struct error *error);

#endif
