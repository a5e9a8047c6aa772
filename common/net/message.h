/* Protocol messages to and from bytes, without allocating once the buffers have grown. */
#ifndef CURVET_NET_MESSAGE_H
#define CURVET_NET_MESSAGE_H

#include "common/base/bytes.h"
#include "common/base/pool.h"
#include "proto/curvet.pb-c.h"

enum {
    PROTOCOL_VERSION = 1
};

/* A reusable buffer. Zero it before its first use. Each use invalidates the previous result. */
struct packer {
    uint8_t *data;
    size_t size, capacity;
};

/* The data is NULL if memory runs out or the message is past LIMIT_MESSAGE_BYTES. */
struct bytes message_pack(struct packer *packer, const ProtobufCMessage *message);
void packer_release(struct packer *packer);

/* Likewise in `pool`, which is marked as failed if memory runs out. */
struct bytes message_pack_into(struct pool *pool, const ProtobufCMessage *message);

/* A reusable arena, with the same rules as a packer. */
struct unpacker {
    struct pool pool; /* for what does not fit in the block */
    uint8_t *block;
    size_t used, capacity; /* of the block */
    size_t wanted, budget; /* the bytes that the current message has asked for, and may ask for */
};

/* Parses untrusted bytes, in memory bounded by their size. NULL with ERROR_PROTOCOL if they are
 * malformed or hold a number that is not finite, and with ERROR_MEMORY if memory runs out. */
const ProtobufCMessage *message_unpack(struct unpacker *unpacker,
                                       const ProtobufCMessageDescriptor *type, struct bytes bytes,
                                       struct error *error);
void unpacker_release(struct unpacker *unpacker);

/* A deep copy in `pool`, or NULL with the pool marked as failed. */
ProtobufCMessage *message_clone(struct pool *pool, const ProtobufCMessage *message);
#define MESSAGE_CLONE(pool, type, message) ((type *)message_clone(pool, &(message)->base))

/* An envelope of this version that holds `value` in the body's field `name`. */
#define ENVELOPE(CASE, name, value)                                                                \
    ((Curvet__Envelope){PROTOBUF_C_MESSAGE_INIT(&curvet__envelope__descriptor),                    \
                        PROTOCOL_VERSION,                                                          \
                        CURVET__ENVELOPE__BODY_##CASE,                                             \
                        {.name = (value)}})

#endif
