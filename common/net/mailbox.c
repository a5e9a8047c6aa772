#include "common/net/mailbox.h"

#include <assert.h>
#include <stdlib.h>

enum {
    /* Messages of one kind differ a little in size, and should still fit the same buffer. */
    HEADROOM_BYTES = 256
};

void mailbox_init(struct mailbox *mailbox)
{
    *mailbox = (struct mailbox){.first = NULL};
    pthread_mutex_init(&mailbox->lock, NULL);
}

static void free_entries(struct mailbox_entry *entry)
{
    while (entry != NULL) {
        struct mailbox_entry *next = entry->next;
        shared_vector_release(&entry->owner);
        free(entry);
        entry = next;
    }
}

void mailbox_release(struct mailbox *mailbox)
{
    free_entries(mailbox->first);
    free_entries(mailbox->free_list);
    pthread_mutex_destroy(&mailbox->lock);
}

struct mailbox_entry *mailbox_reserve(struct mailbox *mailbox, size_t size)
{
    pthread_mutex_lock(&mailbox->lock);
    struct mailbox_entry *entry = mailbox->free_list;
    if (entry != NULL)
        mailbox->free_list = entry->next;
    pthread_mutex_unlock(&mailbox->lock);

    size_t capacity = entry != NULL ? entry->capacity : 0;
    if (entry == NULL || capacity < size) {
        free(entry);
        capacity = size + HEADROOM_BYTES;
        if ((entry = malloc(sizeof *entry + capacity)) == NULL)
            return NULL;
        pool_advise_large(entry, capacity);
    }
    *entry = (struct mailbox_entry){.capacity = capacity};
    return entry;
}

bool mailbox_post(struct mailbox *mailbox, struct mailbox_entry *entry)
{
    assert(entry->next == NULL);
    pthread_mutex_lock(&mailbox->lock);
    const bool was_empty = mailbox->first == NULL;
    if (was_empty)
        mailbox->first = entry;
    else
        mailbox->last->next = entry;
    mailbox->last = entry;
    pthread_mutex_unlock(&mailbox->lock);
    return was_empty;
}

struct mailbox_entry *mailbox_take_all(struct mailbox *mailbox)
{
    pthread_mutex_lock(&mailbox->lock);
    struct mailbox_entry *first = mailbox->first;
    mailbox->first = mailbox->last = NULL;
    pthread_mutex_unlock(&mailbox->lock);
    return first;
}

struct mailbox_entry *mailbox_recycle(struct mailbox *mailbox, struct mailbox_entry *entry)
{
    struct mailbox_entry *next = entry->next;
    shared_vector_release(&entry->owner);
    pthread_mutex_lock(&mailbox->lock);
    entry->next = mailbox->free_list;
    mailbox->free_list = entry;
    pthread_mutex_unlock(&mailbox->lock);
    return next;
}
