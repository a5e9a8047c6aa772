#include "common/net/grants.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Far longer than it takes to rewrite a file or swap a folder. */
#define GRACE_SECONDS 0.5

void grants_init(struct grants *grants)
{
    *grants = (struct grants){0};
    pthread_mutex_init(&grants->lock, NULL);
}

void grants_release(struct grants *grants)
{
    pthread_mutex_destroy(&grants->lock);
    free(grants->list);
}

/* The caller holds the lock. */
static bool append(struct grants *grants, const struct keyring_entry *entry)
{
    if (grants->count == grants->capacity) {
        const size_t capacity = 2 * grants->capacity + 1;
        struct grant *list = realloc(grants->list, capacity * sizeof *list);
        if (list == NULL)
            return false;
        grants->list = list;
        grants->capacity = capacity;
    }
    struct grant *grant = &grants->list[grants->count++];
    *grant = (struct grant){.key = entry->key,
                            .may_work = entry->may_work,
                            .may_control = entry->may_control,
                            .missing_since = INFINITY};
    snprintf(grant->name, sizeof grant->name, "%s", entry->name);
    return true;
}

size_t grants_issue(struct grants *grants, const struct keyring_entry *entry)
{
    for (size_t i = 0; i < grants->count; i++) {
        const struct grant *grant = &grants->list[i];
        if (strcmp(grant->key.text, entry->key.text) == 0 && !grant->withdrawn &&
            strcmp(grant->name, entry->name) == 0 && grant->may_work == entry->may_work &&
            grant->may_control == entry->may_control)
            return i;
    }
    pthread_mutex_lock(&grants->lock);
    const bool added = append(grants, entry);
    pthread_mutex_unlock(&grants->lock);
    return added ? grants->count - 1 : NO_GRANT;
}

static bool is_covered(const struct grant *grant, const struct keyring *ring)
{
    const struct keyring_entry *entry = keyring_find(ring, &grant->key);
    return entry != NULL && strcmp(entry->name, grant->name) == 0 &&
           (entry->may_work || !grant->may_work) && (entry->may_control || !grant->may_control);
}

void grants_update(struct grants *grants, const struct keyring *ring, double now)
{
    for (size_t i = 0; i < grants->count; i++) {
        struct grant *grant = &grants->list[i];
        if (grant->withdrawn)
            continue;
        const bool covered = is_covered(grant, ring);
        pthread_mutex_lock(&grants->lock);
        grant->missing_since = covered ? INFINITY : fmin(grant->missing_since, now);
        grant->withdrawn = now >= grant->missing_since + GRACE_SECONDS;
        grants->withdrawals += grant->withdrawn;
        pthread_mutex_unlock(&grants->lock);
    }
    for (size_t i = 0; i < ring->count; i++)
        grants_issue(grants, &ring->entries[i]);
}

const char *grants_former_name(const struct grants *grants, const struct key *key)
{
    for (size_t i = grants->count; i-- > 0;)
        if (strcmp(grants->list[i].key.text, key->text) == 0)
            return grants->list[i].name;
    return NULL;
}

bool grants_get(struct grants *grants, size_t index, struct grant *grant)
{
    pthread_mutex_lock(&grants->lock);
    const bool exists = index < grants->count;
    if (exists)
        *grant = grants->list[index];
    pthread_mutex_unlock(&grants->lock);
    return exists;
}
