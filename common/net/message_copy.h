/* Copies a message's structs into one buffer, for threads to exchange without packing. */
#ifndef CURVET_NET_MESSAGE_COPY_H
#define CURVET_NET_MESSAGE_COPY_H

#include "common/base/shared_vector.h"

#include <protobuf-c/protobuf-c.h>

enum {
    LOAN_ARRAYS = 3
};

/* Arrays that a receiver in the same process may read in place. */
struct loan {
    /* A repeated double field that starts at one of these is passed by pointer. Spare ones are
     * NULL. */
    const double *arrays[LOAN_ARRAYS];
    /* Retained until the receiver has handled the message, or it is discarded. If it is NULL, the
     * protocol must keep the arrays alive and unchanged for that long. */
    struct shared_vector *owner;
};

#define NO_LOAN ((struct loan){.owner = NULL})

/* The bytes that message_copy needs. */
size_t message_copy_size(const ProtobufCMessage *message, const struct loan *loan);

/* Returns the copy, which lies in `buffer` but for the lent arrays. The buffer is aligned as by
 * malloc. The copy reads as if it had been packed and unpacked: no string is NULL, and a oneof
 * whose member is NULL is unset. Unknown fields are left out, and numbers are not checked. */
const ProtobufCMessage *message_copy(const ProtobufCMessage *message, const struct loan *loan,
                                     uint8_t *buffer);

#endif
