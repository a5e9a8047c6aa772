#include "common/net/queue.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

enum {
    ALIGNMENT = sizeof(double),
    HEADROOM_BYTES = 256, /* spares a nearly empty queue many small reallocations */
};

struct header {
    uint64_t tag, size;
};

static size_t record_size(size_t size)
{
    return sizeof(struct header) + (size + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
}

static bool make_room(struct queue *queue, size_t size)
{
    const size_t live = queue->tail - queue->head;
    /* Compact only if that frees as many bytes as it moves, so a push takes amortised constant
     * time. */
    if (queue->head > 0 && queue->head >= live) {
        memmove(queue->buffer, queue->buffer + queue->head, live);
        queue->head = 0;
        queue->tail = live;
    }
    if (size <= queue->capacity - queue->tail)
        return true;
    const size_t capacity = 2 * queue->tail + size + HEADROOM_BYTES;
    uint8_t *larger = realloc(queue->buffer, capacity);
    if (larger == NULL)
        return false;
    queue->buffer = larger;
    queue->capacity = capacity;
    return true;
}

bool queue_push(struct queue *queue, uint64_t tag, struct bytes bytes)
{
    if (!make_room(queue, record_size(bytes.size)))
        return false;
    const struct header header = {tag, bytes.size};
    memcpy(queue->buffer + queue->tail, &header, sizeof header);
    if (bytes.size > 0)
        memcpy(queue->buffer + queue->tail + sizeof header, bytes.data, bytes.size);
    queue->tail += record_size(bytes.size);
    queue->count++;
    return true;
}

struct record queue_read(const struct queue *queue, size_t *cursor)
{
    assert(*cursor >= queue->head && *cursor < queue->tail);
    struct header header;
    const uint8_t *start = queue->buffer + *cursor;
    memcpy(&header, start, sizeof header);
    *cursor += record_size(header.size);
    return (struct record){header.tag, {start + sizeof header, header.size}};
}

struct record queue_front(const struct queue *queue)
{
    size_t cursor = queue->head;
    return queue_read(queue, &cursor);
}

struct record queue_pop(struct queue *queue)
{
    assert(queue->count > 0);
    queue->count--;
    return queue_read(queue, &queue->head);
}

void queue_clear(struct queue *queue)
{
    queue->head = queue->tail = queue->count = 0;
}

void queue_release(struct queue *queue)
{
    free(queue->buffer);
    *queue = (struct queue){0};
}
