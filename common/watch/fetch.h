/* The client of a monitor, for health checks on machines with no curl and no key. */
#ifndef CURVET_WATCH_FETCH_H
#define CURVET_WATCH_FETCH_H

#include "common/net/message.h"

/* `address` is as for --http; a host that means every interface is taken as loopback. The status
 * lasts until the unpacker's next use. */
bool fetch_status(const char *address, double timeout, struct unpacker *unpacker,
                  const Curvet__Status **status, struct error *error);

#endif
