/* A fit's progress and its snapshot, to and from their protocol messages. */
#ifndef CURVET_NET_WIRE_PROGRESS_H
#define CURVET_NET_WIRE_PROGRESS_H

#include "common/fit/progress.h"
#include "proto/fit.pb-c.h"

/* The message borrows its two texts. */
Curvet__Progress progress_to_wire(const struct progress *progress);
/* Borrows nothing, and makes the texts printable. NULL gives a fit that has not begun. */
struct progress progress_from_wire(const Curvet__Progress *message);

/* Each result borrows its arrays from the argument. */
Curvet__Snapshot snapshot_to_wire(const struct snapshot *snapshot);
struct snapshot snapshot_from_wire(const Curvet__Snapshot *message);

#endif
