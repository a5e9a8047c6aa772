#include "server/canvass.h"

#include "server/deal.h"
#include "server/relay.h"

#include <assert.h>
#include <string.h>

enum {
    MOST_RESENDS = 30, /* as for a task, and for the same reason: see dispatch.c */
    MOST_LETTERS = 16, /* from each worker in a session; a description needs six */
};

static void list_member(struct canvass *canvass, size_t index, const struct member *member)
{
    canvass->entries[index].joining = member->joining;
    canvass->parties[index].profile = member->profile;
    canvass->parties[index].summary = member->summary;
}

/* Dynamic members are one site, for which one of them speaks. */
static bool is_listed(const struct member *member, const struct member *representative)
{
    return !member->lost && (!member->dynamic || member == representative);
}

bool canvass_open(struct canvass *canvass, struct members *members, struct error *error)
{
    const struct member *representative = deal_representative(members);
    canvass_close(canvass);
    if (!deal_check_members(members, error))
        return false;
    canvass->entries = POOL_NEW(&canvass->pool, struct canvass_entry, members->count);
    canvass->parties = POOL_NEW(&canvass->pool, struct party, members->count);
    canvass->responses = POOL_NEW(&canvass->pool, const Curvet__InquiryResponse *, members->count);
    if (!pool_check(&canvass->pool, error))
        return false;
    canvass->members = members;
    curvet__inquiry__init(&canvass->inquiry);
    canvass->inquiry.id = ++members->last_inquiry;
    for (size_t i = 0; i < members->count; i++) {
        const struct member *member = members->list[i];
        if (!is_listed(member, representative))
            continue;
        canvass->parties[canvass->count].name = pool_text(&canvass->pool, member->name);
        list_member(canvass, canvass->count++, member);
    }
    return pool_check(&canvass->pool, error);
}

void canvass_close(struct canvass *canvass)
{
    pool_release(&canvass->response_pool);
    pool_release(&canvass->request_pool);
    pool_release(&canvass->pool);
    *canvass = (struct canvass){0};
}

bool canvass_is_current(const struct canvass *canvass)
{
    const struct members *members = canvass->members;
    const struct member *representative = members != NULL ? deal_representative(members) : NULL;
    size_t matched = 0;
    for (size_t i = 0; members != NULL && i < members->count; i++) {
        const struct member *member = members->list[i];
        if (!is_listed(member, representative))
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
    Curvet__Inquiry inquiry = CURVET__INQUIRY__INIT;
    Curvet__MaskedRequest masked = canvass->masked;
    if (masked.step == 0)
        inquiry = canvass->inquiry;
    masked.letters = entry->letters;
    masked.n_letters = entry->letters != NULL ? canvass->count : 0;
    inquiry.id = canvass->inquiry.id;
    inquiry.masked = canvass->seats != NULL ? &masked : NULL;
    message.body_case = CURVET__TO_WORKER__BODY_INQUIRY;
    message.inquiry = &inquiry;
    entry->next_ping = member->ping + 1;
    const struct sent sent = members_send(canvass->members, member, &message, NO_LOAN);
    canvass->messages++;
    canvass->bytes += sent.size;
    if (sent.out_of_memory) {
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
    /* One that has gone meanwhile is asked again if it returns. */
    struct member *member = members_find(canvass->members, canvass->parties[index].name);
    if (member != NULL && member->session != 0 &&
        member->joining == canvass->entries[index].joining)
        send_inquiry(canvass, &canvass->entries[index], member);
}

/* The steps of a roster's session. */

/* The last responses become the step's own memory, since its letters borrow from them. */
static void begin_step(struct canvass *canvass, uint64_t session, uint64_t step)
{
    pool_release(&canvass->request_pool);
    canvass->request_pool = canvass->response_pool;
    canvass->response_pool = (struct pool){0};
    curvet__masked_request__init(&canvass->masked);
    canvass->inquiry.id = ++canvass->members->last_inquiry;
    canvass->masked.session = step == 0 ? canvass->inquiry.id : session;
    canvass->masked.step = step;
    canvass->awaited = 0;
    for (size_t i = 0; i < canvass->count; i++)
        canvass->entries[i] = (struct canvass_entry){.joining = canvass->entries[i].joining};
}

static void ask_all(struct canvass *canvass)
{
    for (size_t i = 0; i < canvass->count; i++) {
        canvass->responses[i] = NULL;
        canvass_ask(canvass, i);
    }
}

void canvass_ask_roster(struct canvass *canvass)
{
    if (canvass->seats == NULL)
        canvass->seats = POOL_NEW(&canvass->pool, size_t, canvass->count);
    begin_step(canvass, 0, 0);
    if (!pool_check(&canvass->pool, &canvass->error) ||
        !relay_check_parties(canvass->parties, canvass->count, &canvass->error))
        return;
    for (size_t i = 0; i < canvass->count; i++)
        canvass->seats[i] = canvass->parties[i].profile->seating.seat;
    ask_all(canvass);
}

void canvass_reopen(struct canvass *canvass)
{
    for (size_t i = 0; i < canvass->count; i++) {
        const struct member *member = members_find(canvass->members, canvass->parties[i].name);
        if (member == NULL) {
            error_format(&canvass->error, ERROR_NETWORK, "worker %s has left",
                         canvass->parties[i].name);
            canvass->awaited = 0;
            return;
        }
        list_member(canvass, i, member);
    }
    canvass_ask_roster(canvass);
}

void canvass_ask_task(struct canvass *canvass, const Curvet__Task *task, struct window window)
{
    begin_step(canvass, canvass->masked.session, canvass->masked.step + 1);
    canvass->masked.task = MESSAGE_CLONE(&canvass->request_pool, Curvet__Task, task);
    canvass->masked.first_band = (uint32_t)window.first_band;
    canvass->masked.limbs = (uint32_t)window.limbs;
    if (pool_check(&canvass->request_pool, &canvass->error))
        ask_all(canvass);
}

static void relay_letters(struct canvass *canvass)
{
    begin_step(canvass, canvass->masked.session, canvass->masked.step + 1);
    for (size_t i = 0; i < canvass->count; i++)
        if (!relay_sort_letters(canvass->seats, canvass->responses, canvass->count, i,
                                &canvass->request_pool, &canvass->entries[i].letters,
                                &canvass->error))
            return;
    ask_all(canvass);
}

/* Every worker has responded. */
static void follow_roster(struct canvass *canvass)
{
    size_t lost = 0, letters = 0, results = 0;
    for (size_t i = 0; i < canvass->count; i++) {
        const Curvet__InquiryResponse *response = canvass->responses[i];
        if (response->masked == NULL)
            continue;
        lost += response->masked->lost != 0;
        letters += response->masked->letter != NULL;
        results += canvass->masked.task != NULL ||
                   (canvass->inquiry.describe != NULL ? response->description != NULL
                                                      : response->masked->agreed);
    }
    if (lost > 0 && ++canvass->lost_sessions <= MOST_RESENDS)
        canvass_reopen(canvass);
    else if (lost == 0 && letters == canvass->count && canvass->masked.step < MOST_LETTERS)
        relay_letters(canvass);
    else if (lost == 0 && results == canvass->count)
        canvass->lost_sessions = 0;
    else
        error_format(&canvass->error, ERROR_PROTOCOL,
                     "the roster's workers are out of step; they may run different releases");
}

/* Responses. */

static struct canvass_entry *find_awaited(const struct canvass *canvass,
                                          const struct member *member)
{
    /* The parties are in the members' order, which is by name. */
    for (size_t low = 0, high = canvass->count; low < high && canvass->awaited > 0;) {
        const size_t middle = low + (high - low) / 2;
        struct canvass_entry *entry = &canvass->entries[middle];
        if (entry->joining == member->joining)
            return entry->awaited ? entry : NULL;
        if (strverscmp(canvass->parties[middle].name, member->name) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return NULL;
}

/* A share is nearly all of its response, so it is copied once, and not packed and unpacked. */
static const Curvet__InquiryResponse *keep_response(struct pool *pool,
                                                    const Curvet__InquiryResponse *response)
{
    if (response->masked == NULL || response->masked->n_share == 0)
        return MESSAGE_CLONE(pool, Curvet__InquiryResponse, response);
    Curvet__MaskedResponse masked = *response->masked;
    Curvet__InquiryResponse rest = *response;
    masked.n_share = 0;
    rest.masked = &masked;
    const size_t words = response->masked->n_share;
    uint64_t *share = pool_take_unzeroed(pool, words, sizeof *share);
    Curvet__InquiryResponse *kept = MESSAGE_CLONE(pool, Curvet__InquiryResponse, &rest);
    if (share == NULL || kept == NULL)
        return NULL;
    kept->masked->share = memcpy(share, response->masked->share, words * sizeof *share);
    kept->masked->n_share = words;
    return kept;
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
    canvass->responses[entry - canvass->entries] = keep_response(&canvass->response_pool, response);
    canvass->messages++;
    canvass->bytes += protobuf_c_message_get_packed_size(&response->base);
    entry->awaited = false;
    canvass->awaited =
        pool_check(&canvass->response_pool, &canvass->error) ? canvass->awaited - 1 : 0;
    if (canvass->awaited == 0 && canvass->seats != NULL && canvass->error.kind == ERROR_NONE)
        follow_roster(canvass);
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
