/* A site's outline, to and from the text of its letter. Results lie in `pool`. */
#ifndef CURVET_NET_WIRE_OUTLINE_H
#define CURVET_NET_WIRE_OUTLINE_H

#include "common/base/bytes.h"
#include "common/describe/outline.h"

/* Fails only for lack of memory. */
bool outline_pack(const struct outline *outline, struct pool *pool, struct bytes *text,
                  struct error *error);

/* The outline borrows nothing. One that is malformed or beyond the limits is an ERROR_PROTOCOL. */
bool outline_unpack(struct bytes text, struct pool *pool, struct outline *outline,
                    struct error *error);

#endif
