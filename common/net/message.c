#include "common/net/message.h"

#include "common/base/limits.h"
#include "common/linalg/vector.h"

#include <stdlib.h>

enum {
    /* Messages of one kind differ a little in size, and should still fit the same buffer. */
    PACK_HEADROOM_BYTES = 256,
    UNPACK_HEADROOM_BYTES = 1024,
    ALIGNMENT = 16, /* as malloc's */
    /* A few bytes can describe a large struct, so a hostile message could exhaust the memory. Real
     * ones unpack into less than this many times their size, plus the base. */
    BUDGET_FACTOR = 16,
    BUDGET_BASE_BYTES = 16 << 20,
};

struct bytes message_pack(struct packer *packer, const ProtobufCMessage *message)
{
    const size_t size = protobuf_c_message_get_packed_size(message);
    packer->size = 0;
    if (size > LIMIT_MESSAGE_BYTES)
        return (struct bytes){0};
    if (size >= packer->capacity) {
        packer_release(packer);
        if ((packer->data = malloc(size + PACK_HEADROOM_BYTES)) == NULL)
            return (struct bytes){0};
        packer->capacity = size + PACK_HEADROOM_BYTES;
    }
    packer->size = protobuf_c_message_pack(message, packer->data);
    return (struct bytes){packer->data, packer->size};
}

struct bytes message_pack_into(struct pool *pool, const ProtobufCMessage *message)
{
    uint8_t *data = POOL_NEW(pool, uint8_t, protobuf_c_message_get_packed_size(message));
    return (struct bytes){data, data != NULL ? protobuf_c_message_pack(message, data) : 0};
}

void packer_release(struct packer *packer)
{
    free(packer->data);
    *packer = (struct packer){0};
}

/* A bump allocator over one block. What does not fit comes from the pool, and the block then grows
 * before the next message. */
static void *allocate(void *context, size_t size)
{
    struct unpacker *unpacker = context;
    if (size > unpacker->budget || (size = (size + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT) >
                                       unpacker->budget - unpacker->wanted)
        return NULL;
    unpacker->wanted += size;
    if (size > unpacker->capacity - unpacker->used || unpacker->block == NULL)
        return pool_take(&unpacker->pool, size, 1);
    unpacker->used += size;
    return unpacker->block + unpacker->used - size;
}

static void free_nothing(void *context, void *memory)
{
    (void)context, (void)memory;
}

/* No message type contains itself, so the schema bounds the depth of this recursion. */
static bool is_finite(const ProtobufCMessage *message)
{
    const char *base = (const char *)message;
    for (size_t i = 0; i < message->descriptor->n_fields; i++) {
        const ProtobufCFieldDescriptor *field = &message->descriptor->fields[i];
        const void *quantifier = base + field->quantifier_offset;
        const void *values = base + field->offset;
        size_t count = 1;
        if (field->type != PROTOBUF_C_TYPE_DOUBLE && field->type != PROTOBUF_C_TYPE_MESSAGE)
            continue;
        if (field->label == PROTOBUF_C_LABEL_REPEATED) {
            count = *(const size_t *)quantifier;
            values = *(const void *const *)values;
        } else if (field->flags & PROTOBUF_C_FIELD_FLAG_ONEOF) {
            count = *(const uint32_t *)quantifier == field->id;
        }
        if (field->type == PROTOBUF_C_TYPE_DOUBLE && !vector_is_finite(count, values))
            return false;
        const ProtobufCMessage *const *children = values;
        for (size_t k = 0; field->type == PROTOBUF_C_TYPE_MESSAGE && k < count; k++)
            if (children[k] != NULL && !is_finite(children[k]))
                return false;
    }
    return true;
}

const ProtobufCMessage *message_unpack(struct unpacker *unpacker,
                                       const ProtobufCMessageDescriptor *type, struct bytes bytes,
                                       struct error *error)
{
    if (unpacker->pool.blocks != NULL || unpacker->pool.failed) {
        const size_t capacity = unpacker->wanted + UNPACK_HEADROOM_BYTES;
        unpacker_release(unpacker);
        unpacker->block = malloc(capacity);
        unpacker->capacity = unpacker->block != NULL ? capacity : 0;
        pool_advise_large(unpacker->block, unpacker->capacity);
    }
    unpacker->used = unpacker->wanted = 0;
    unpacker->budget = BUDGET_FACTOR * bytes.size + BUDGET_BASE_BYTES;
    ProtobufCAllocator allocator = {allocate, free_nothing, unpacker};
    const ProtobufCMessage *message =
        bytes.size <= LIMIT_MESSAGE_BYTES
            ? protobuf_c_message_unpack(type, &allocator, bytes.size, bytes.data)
            : NULL;
    if (message != NULL && is_finite(message))
        return message;
    if (message != NULL)
        error_format(error, ERROR_PROTOCOL, "it holds a number that is not finite");
    else if (unpacker->pool.failed)
        *error = ERROR_OUT_OF_MEMORY;
    else
        error_format(error, ERROR_PROTOCOL, "it is not a well-formed message of the protocol");
    return NULL;
}

void unpacker_release(struct unpacker *unpacker)
{
    pool_release(&unpacker->pool);
    free(unpacker->block);
    *unpacker = (struct unpacker){0};
}

static void *allocate_from_pool(void *pool, size_t size)
{
    return pool_take_unzeroed(pool, size, 1);
}

ProtobufCMessage *message_clone(struct pool *pool, const ProtobufCMessage *message)
{
    struct packer packer = {0};
    const struct bytes bytes = message_pack(&packer, message);
    ProtobufCAllocator allocator = {allocate_from_pool, free_nothing, pool};
    ProtobufCMessage *copy =
        bytes.data != NULL
            ? protobuf_c_message_unpack(message->descriptor, &allocator, bytes.size, bytes.data)
            : NULL;
    packer_release(&packer);
    pool->failed |= copy == NULL;
    return copy;
}
