#include "common/net/message.h"

#include "common/base/limits.h"
#include "common/linalg/vector.h"

#include <stdlib.h>

struct bytes message_pack(struct packer *packer, const ProtobufCMessage *message)
{
    const size_t size = protobuf_c_message_get_packed_size(message);
    packer->size = 0;
    if (size > LIMIT_MESSAGE_BYTES)
        return (struct bytes){0};
    if (size >= packer->capacity) {
        packer_release(packer);
        if ((packer->data = malloc(size + 256)) == NULL)
            return (struct bytes){0};
        packer->capacity = size + 256;
    }
    packer->size = protobuf_c_message_pack(message, packer->data);
    return (struct bytes){packer->data, packer->size};
}

void packer_release(struct packer *packer)
{
    free(packer->data);
    *packer = (struct packer){0};
}

/* Takes from one block. What does not fit there comes from the pool, and the block grows to suit
 * before the next message. */
static void *take(void *context, size_t size)
{
    struct unpacker *unpacker = context;
    if (size > unpacker->budget ||
        (size = (size + 15) / 16 * 16) > unpacker->budget - unpacker->wanted)
        return NULL;
    unpacker->wanted += size;
    if (size > unpacker->capacity - unpacker->used || unpacker->block == NULL)
        return pool_take(&unpacker->pool, size, 1);
    unpacker->used += size;
    return unpacker->block + unpacker->used - size;
}

static void keep(void *context, void *memory)
{
    (void)context, (void)memory;
}

/* The schema has no cycles, so the recursion is as shallow as it is. */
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
        const size_t capacity = unpacker->wanted + 1024;
        unpacker_release(unpacker);
        unpacker->block = malloc(capacity);
        unpacker->capacity = unpacker->block != NULL ? capacity : 0;
        pool_advise_large(unpacker->block, unpacker->capacity);
    }
    unpacker->used = unpacker->wanted = 0;
    unpacker->budget = 16 * bytes.size + ((size_t)16 << 20);
    ProtobufCAllocator allocator = {take, keep, unpacker};
    const ProtobufCMessage *message =
        bytes.size <= LIMIT_MESSAGE_BYTES
            ? protobuf_c_message_unpack(type, &allocator, bytes.size, bytes.data)
            : NULL;
    if (message != NULL && is_finite(message))
        return message;
    error_format(error, ERROR_RUNTIME,
                 message == NULL ? "it is not a well-formed message of the protocol"
                                 : "it holds a number that is not finite");
    return NULL;
}

void unpacker_release(struct unpacker *unpacker)
{
    pool_release(&unpacker->pool);
    free(unpacker->block);
    *unpacker = (struct unpacker){0};
}

static void *take_from_pool(void *pool, size_t size)
{
    return pool_take(pool, size, 1);
}

ProtobufCMessage *message_clone(struct pool *pool, const ProtobufCMessage *message)
{
    struct packer packer = {0};
    const struct bytes bytes = message_pack(&packer, message);
    ProtobufCAllocator allocator = {take_from_pool, keep, pool};
    ProtobufCMessage *copy =
        bytes.data != NULL
            ? protobuf_c_message_unpack(message->descriptor, &allocator, bytes.size, bytes.data)
            : NULL;
    packer_release(&packer);
    pool->failed |= copy == NULL;
    return copy;
}
