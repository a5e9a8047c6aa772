/* What --http serves: the live page, /status, /curve, /metrics and /healthz. The fit's thread only
 * leaves copies here, and holds a lock for no longer than a copy takes, so no client can slow it.
 */
#ifndef CURVET_WATCH_MONITOR_H
#define CURVET_WATCH_MONITOR_H

#include "common/base/log.h"
#include "proto/control.pb-c.h"

#define MONITOR_PROTOBUF "application/x-protobuf" /* /status gives this to those who accept it */

struct monitor;

/* Starts serving. Until the first status is published, it reports "waiting", with `detail`. */
bool monitor_open(const char *address, const char *topology, const char *detail,
                  const struct log *log, struct monitor **opened, struct error *error);
void monitor_close(struct monitor **held);

/* These are struct host's `publish` and `mark`. */
void monitor_publish(struct monitor *monitor, const Curvet__Status *status);
void monitor_mark(struct monitor *monitor, uint64_t fit, const Curvet__Progress *progress);

#endif
