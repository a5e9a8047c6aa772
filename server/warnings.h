/* Warnings that are meant for an analyst, who does not see the server's log. They are caught as
 * they are logged, to be sent with a result. If memory runs out, some may be lost. A zeroed struct
 * is empty; it must not move between warnings_begin and warnings_end. */
#ifndef CURVET_SERVER_WARNINGS_H
#define CURVET_SERVER_WARNINGS_H

#include "common/base/log.h"
#include "common/base/pool.h"
#include "proto/control.pb-c.h"

enum {
    WARNINGS_MOST = 32 /* more would not be read, and results are saved with the state */
};

struct warnings {
    struct pool pool;
    Curvet__Warning *list[WARNINGS_MOST];
    size_t count;

    const struct log *target;
    struct log catcher; /* writes JSON lines to `text` */
    char *text;
    size_t size;
};

/* Returns the log to use until warnings_end, which adds its warnings to the list and passes them on
 * to `target`. */
const struct log *warnings_begin(struct warnings *warnings, const struct log *target);
void warnings_end(struct warnings *warnings);

void warnings_release(struct warnings *warnings);

#endif
