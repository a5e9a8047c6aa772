#include "server/canvass.h"

#include <assert.h>

enum {
    MOST_RESENDS = 30 /* as for a task, and for the same reason: see dispatch.c */
};

bool canvass_open(struct canvass *canvass, struct members *members, struct error *error)
{
    canvass_close(canvass);
    canvass->entries = POOL_NEW(&canvass->pool, struct canvass_entry, members->count);
    canvass->parties = POOL_NEW(&canvass->pool, struct party, members->count);
    if (!pool_check(&canvass->pool, error))
        return false;
    canvass->members = members;
    curvet__inquiry__init(&canvass->inquiry);
    canvass->inquiry.id = ++members->last_inquiry;
    for (size_t i = 0; i < members->count; i++) {
        const struct member *member = members->list[i];
        if (member->lost)
            continue;
        canvass->entries[canvass->count].joining = member->joining;
        canvass->parties[canvass->count++] = (struct party){
            .name = member->name, .profile = member->profile, .summary = member->summary};
    }
    return true;
}

void canvass_close(struct canvass *canvass)
{
    pool_release(&canvass->pool);
    *canvass = (struct canvass){0};
}

bool canvass_is_current(const struct canvass *canvass)
{
    const struct members *members = canvass->members;
    size_t matched = 0;
    for (size_t i = 0; members != NULL && i < members->count; i++) {
        const struct member *member = members->list[i];
        if (member->lost)
            continue;
        if (matched == canvass->count || canvass->entries[matched].joining != member->joining)
            return false;
        matched++;
    }
    return members != NULL && matched == canvass->count;
}

/* Ends the canvass for the cause in its `error`. Returns true. */
static bool fail(struct canvass *canvass, const struct member *member)
{
    if (!canvass->members->local)
        error_prefix(&canvass->error, "worker %s", member->name);
    canvass->awaited = 0;
    return true;
}

static void send_inquiry(struct canvass *canvass, struct canvass_entry *entry,
                         struct member *member)
{
    Curvet__ToWorker message = CURVET__TO_WORKER__INIT;
    message.body_case = CURVET__TO_WORKER__BODY_INQUIRY;
    message.inquiry = &canvass->inquiry;
    entry->next_ping = member->ping + 1;
    if (members_send(canvass->members, member, &message, NO_LOAN).out_of_memory) {
        canvass->error = ERROR_OUT_OF_MEMORY;
        canvass->awaited = 0;
    }
}

void canvass_ask(struct canvass *canvass, size_t index)
{
    assert(index < canvass->count && !canvass->entries[index].awaited);
    if (canvass->error.kind != ERROR_NONE)
        return;
    canvass->entries[index].awaited = true;
    canvass->awaited++;
    send_inquiry(canvass, &canvass->entries[index],
                 members_find(canvass->members, canvass->parties[index].name));
}

static struct canvass_entry *find_awaited(const struct canvass *canvass,
                                          const struct member *member)
{
    for (size_t i = 0; i < canvass->count && canvass->awaited > 0; i++)
        if (canvass->entries[i].joining == member->joining)
            return canvass->entries[i].awaited ? &canvass->entries[i] : NULL;
    return NULL;
}

bool canvass_take_response(struct canvass *canvass, const struct member *member,
                           const Curvet__InquiryResponse *response)
{
    struct canvass_entry *entry = find_awaited(canvass, member);
    if (entry == NULL || response->id != canvass->inquiry.id)
        return false;
    if (response->decline != NULL) {
        decline_from_wire(response->decline, &canvass->error);
        return fail(canvass, member);
    }
    entry->response = MESSAGE_CLONE(&canvass->pool, Curvet__InquiryResponse, response);
    entry->awaited = false;
    canvass->awaited = pool_check(&canvass->pool, &canvass->error) ? canvass->awaited - 1 : 0;
    return canvass->awaited == 0;
}

/* A worker handles messages in order, so its response precedes the pong of any later ping. */
bool canvass_take_pong(struct canvass *canvass, struct member *member, uint64_t pong)
{
    struct canvass_entry *entry = find_awaited(canvass, member);
    if (entry == NULL || pong < entry->next_ping)
        return false;
    if (++entry->resends > MOST_RESENDS) {
        error_format(&canvass->error, ERROR_PROTOCOL,
                     "it answers pings, but no sound response to the inquiry arrives");
        return fail(canvass, member);
    }
    send_inquiry(canvass, entry, member);
    return canvass->awaited == 0;
}
