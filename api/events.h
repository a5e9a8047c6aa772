/* A stream for a JSON log, which gives each line to a listener. The stream's own lock lets one
 * thread in at a time. A line for which there is no memory is lost. */
#ifndef CURVET_API_EVENTS_H
#define CURVET_API_EVENTS_H

#include "include/curvet.h"

#include <stdbool.h>
#include <stdio.h>

/* Zero it before opening. It must not move while it is open. */
struct events {
    FILE *stream;
    curvet_listener *listener; /* may be NULL */
    void *user;
    char *line; /* what has been written of the next line */
    size_t length;
};

/* False if memory runs out. Close it in either case. */
bool events_open(struct events *events);
void events_close(struct events *events);

#endif
