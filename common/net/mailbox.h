/* A thread's incoming messages, first in, first out. Any thread may post, and one receives. Buffers
 * are reused, so a steady exchange allocates nothing. */
#ifndef CURVET_NET_MAILBOX_H
#define CURVET_NET_MAILBOX_H

#include "common/net/machine.h"

#include <pthread.h>

/* One message, and the buffer that it lies in. */
struct mailbox_entry {
    struct mailbox_entry *next;
    link_id from;
    const Curvet__Envelope *envelope; /* NULL if `buffer` holds the message packed */
    size_t packed_size;
    struct shared_vector *owner; /* a reference that keeps its lent arrays alive, or NULL */
    size_t capacity;
    _Alignas(max_align_t) uint8_t buffer[];
};

struct mailbox {
    pthread_mutex_t lock; /* guards the rest */
    struct mailbox_entry *first, *last;
    struct mailbox_entry *free_list;
};

void mailbox_init(struct mailbox *mailbox);
/* Discards the messages that were never taken. */
void mailbox_release(struct mailbox *mailbox);

/* An entry with room for `size` bytes, to fill and post. NULL if memory runs out. */
struct mailbox_entry *mailbox_reserve(struct mailbox *mailbox, size_t size);
/* True if the mailbox was empty, so that its receiver may need waking. */
bool mailbox_post(struct mailbox *mailbox, struct mailbox_entry *entry);

/* Takes all the messages, as a list. Give each to mailbox_recycle, which returns the next. */
struct mailbox_entry *mailbox_take_all(struct mailbox *mailbox);
struct mailbox_entry *mailbox_recycle(struct mailbox *mailbox, struct mailbox_entry *entry);

#endif
