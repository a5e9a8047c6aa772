/* A first-in, first-out queue of byte strings, each with a tag, in one buffer that is reused.
 * Zero one before its first use. Records are aligned for doubles. */
#ifndef CURVET_NET_QUEUE_H
#define CURVET_NET_QUEUE_H

#include "common/net/message.h"

struct queue {
    uint8_t *buffer;
    size_t head, tail, capacity; /* the records lie from head up to tail */
    size_t count;
};

struct record {
    uint64_t tag;
    struct bytes bytes; /* lasts until the next push */
};

/* False if memory runs out. */
bool queue_push(struct queue *queue, uint64_t tag, struct bytes bytes);

/* Returns the record at `*cursor` and advances the cursor. To visit every record, start at
 * queue->head and stop at queue->tail. */
struct record queue_read(const struct queue *queue, size_t *cursor);

/* The oldest record, which queue_pop also removes. The queue must not be empty. */
struct record queue_front(const struct queue *queue);
struct record queue_pop(struct queue *queue);

void queue_clear(struct queue *queue);
void queue_release(struct queue *queue);

#endif
