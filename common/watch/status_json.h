/* A status as the JSON of `curvet status --json` and of HTTP's /status. */
#ifndef CURVET_WATCH_STATUS_JSON_H
#define CURVET_WATCH_STATUS_JSON_H

#include "proto/control.pb-c.h"

#include <jansson.h>

/* The status may have come from the network: its text is made printable, and what is unknown or
 * not finite is null. The caller owns the object, which is NULL if memory runs out. */
json_t *status_json(const Curvet__Status *status);

/* Its progress, or all zeros if it has none. */
const Curvet__Progress *status_progress(const Curvet__Status *status);

/* NaN if it is unknown, or the fit has ended or is held up. */
double status_seconds_left(const Curvet__Status *status);

#endif
