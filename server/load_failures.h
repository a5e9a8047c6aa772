/* The workers that have said that they cannot load their data. Such a worker exits, so it is no
 * member; the server keeps its name only to say why it is waiting. A zeroed struct is empty. */
#ifndef CURVET_SERVER_LOAD_FAILURES_H
#define CURVET_SERVER_LOAD_FAILURES_H

#include "common/base/limits.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    LOAD_FAILURES_KEPT = 16 /* more would not be read in a status; the log has them all */
};

struct load_failure {
    char name[LIMIT_NAME_BYTES + 1];
    uint64_t session;
};

struct load_failures {
    struct load_failure list[LOAD_FAILURES_KEPT]; /* oldest first, and one for each name */
    size_t count;
};

/* False if it is a repeat from the same session. A full list loses its oldest. */
bool load_failures_add(struct load_failures *failures, const char *name, uint64_t session);
/* False if the name is not listed. */
bool load_failures_remove(struct load_failures *failures, const char *name);

#endif
