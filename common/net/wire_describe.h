/* The requests and answers of `describe`, to and from their protocol messages. */
#ifndef CURVET_NET_WIRE_DESCRIBE_H
#define CURVET_NET_WIRE_DESCRIBE_H

#include "common/describe/description.h"
#include "proto/describe.pb-c.h"

/* The message lies in `pool`, and borrows its strings from the argument. NULL if memory runs out.
 * A description is one from describe_site, joint_describe or description_from_wire. */
Curvet__DescribeRequest *describe_request_to_wire(const struct describe_request *request,
                                                  struct pool *pool);
Curvet__Description *description_to_wire(const struct description *description, struct pool *pool);

/* The result lies in `pool`, borrows nothing, and is checked. A message that is NULL, malformed or
 * beyond the limits is an ERROR_PROTOCOL. */
bool describe_request_from_wire(const Curvet__DescribeRequest *message, struct pool *pool,
                                struct describe_request *request, struct error *error);
bool description_from_wire(const Curvet__Description *message, struct pool *pool,
                           struct description *description, struct error *error);

#endif
