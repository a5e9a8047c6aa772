#include "common/net/message_copy.h"

#include <assert.h>
#include <stdalign.h>
#include <string.h>

/* One traversal serves both to measure and to copy, so that the two cannot disagree. */
struct copier {
    const struct loan *loan;
    uint8_t *buffer; /* NULL while measuring, and then so is every copy */
    size_t used;
};

static void *copy_bytes(struct copier *copier, const void *source, size_t size)
{
    const size_t alignment = alignof(max_align_t);
    const size_t start = copier->used;
    copier->used += (size + alignment - 1) / alignment * alignment;
    if (copier->buffer == NULL || size == 0)
        return NULL;
    return memcpy(copier->buffer + start, source, size);
}

static size_t element_size(ProtobufCType type)
{
    switch (type) {
    case PROTOBUF_C_TYPE_INT64:
    case PROTOBUF_C_TYPE_SINT64:
    case PROTOBUF_C_TYPE_SFIXED64:
    case PROTOBUF_C_TYPE_UINT64:
    case PROTOBUF_C_TYPE_FIXED64:
    case PROTOBUF_C_TYPE_DOUBLE:
        return sizeof(uint64_t);
    case PROTOBUF_C_TYPE_BOOL:
        return sizeof(protobuf_c_boolean);
    case PROTOBUF_C_TYPE_STRING:
    case PROTOBUF_C_TYPE_MESSAGE:
        return sizeof(void *);
    case PROTOBUF_C_TYPE_BYTES:
        return sizeof(ProtobufCBinaryData);
    default:
        return sizeof(uint32_t);
    }
}

static bool holds_pointer(ProtobufCType type)
{
    return type == PROTOBUF_C_TYPE_STRING || type == PROTOBUF_C_TYPE_BYTES ||
           type == PROTOBUF_C_TYPE_MESSAGE;
}

static bool is_lent(const struct loan *loan, const void *array)
{
    for (size_t i = 0; i < LOAN_ARRAYS; i++)
        if (loan->arrays[i] == array)
            return true;
    return false;
}

static ProtobufCMessage *copy_message(struct copier *copier, const ProtobufCMessage *message);

/* Copies what the element at `source` points to, and points the element at `target` to the copy. */
static void copy_element(struct copier *copier, ProtobufCType type, const void *source,
                         void *target)
{
    if (type == PROTOBUF_C_TYPE_BYTES) {
        const ProtobufCBinaryData *bytes = source;
        uint8_t *copy = copy_bytes(copier, bytes->data, bytes->len);
        if (target != NULL)
            ((ProtobufCBinaryData *)target)->data = copy;
    } else if (type == PROTOBUF_C_TYPE_STRING) {
        const char *text = *(const char *const *)source;
        text = text != NULL ? text : "";
        char *copy = copy_bytes(copier, text, strlen(text) + 1);
        if (target != NULL)
            *(char **)target = copy;
    } else {
        const ProtobufCMessage *child = *(const ProtobufCMessage *const *)source;
        ProtobufCMessage *copy = child != NULL ? copy_message(copier, child) : NULL;
        if (target != NULL)
            *(ProtobufCMessage **)target = copy;
    }
}

/* `source` and `target` are the two messages' structs. */
static void copy_repeated(struct copier *copier, const ProtobufCFieldDescriptor *field,
                          const uint8_t *source, uint8_t *target)
{
    const size_t count = *(const size_t *)(source + field->quantifier_offset);
    const uint8_t *elements = *(const uint8_t *const *)(source + field->offset);
    if (count > 0 && field->type == PROTOBUF_C_TYPE_DOUBLE && is_lent(copier->loan, elements))
        return;
    const size_t size = element_size(field->type);
    uint8_t *copy = copy_bytes(copier, elements, count * size);
    if (target != NULL)
        *(uint8_t **)(target + field->offset) = copy;
    for (size_t i = 0; holds_pointer(field->type) && i < count; i++) {
        assert(field->type != PROTOBUF_C_TYPE_MESSAGE || ((void *const *)elements)[i] != NULL);
        copy_element(copier, field->type, elements + i * size,
                     copy != NULL ? copy + i * size : NULL);
    }
}

static void copy_singular(struct copier *copier, const ProtobufCFieldDescriptor *field,
                          const uint8_t *source, uint8_t *target)
{
    if (field->flags & PROTOBUF_C_FIELD_FLAG_ONEOF) {
        if (*(const uint32_t *)(source + field->quantifier_offset) != field->id)
            return;
        if (field->type != PROTOBUF_C_TYPE_BYTES &&
            *(const void *const *)(source + field->offset) == NULL) {
            if (target != NULL)
                *(uint32_t *)(target + field->quantifier_offset) = 0;
            return;
        }
    }
    copy_element(copier, field->type, source + field->offset,
                 target != NULL ? target + field->offset : NULL);
}

/* No message type contains itself, so the schema bounds the depth of this recursion. */
static ProtobufCMessage *copy_message(struct copier *copier, const ProtobufCMessage *message)
{
    const ProtobufCMessageDescriptor *type = message->descriptor;
    ProtobufCMessage *copy = copy_bytes(copier, message, type->sizeof_message);
    if (copy != NULL)
        *copy = (ProtobufCMessage)PROTOBUF_C_MESSAGE_INIT(type);
    for (size_t i = 0; i < type->n_fields; i++) {
        const ProtobufCFieldDescriptor *field = &type->fields[i];
        if (field->label == PROTOBUF_C_LABEL_REPEATED)
            copy_repeated(copier, field, (const uint8_t *)message, (uint8_t *)copy);
        else if (holds_pointer(field->type))
            copy_singular(copier, field, (const uint8_t *)message, (uint8_t *)copy);
    }
    return copy;
}

size_t message_copy_size(const ProtobufCMessage *message, const struct loan *loan)
{
    struct copier copier = {.loan = loan};
    copy_message(&copier, message);
    return copier.used;
}

const ProtobufCMessage *message_copy(const ProtobufCMessage *message, const struct loan *loan,
                                     uint8_t *buffer)
{
    assert(buffer != NULL && (uintptr_t)buffer % alignof(max_align_t) == 0);
    return copy_message(&(struct copier){.loan = loan, .buffer = buffer}, message);
}
