#include "server/descriptions.h"

#include "common/describe/describe.h"
#include "common/fit/masked_options.h"
#include "common/net/wire_describe.h"
#include "server/deal.h"
#include "server/relay.h"
#include "server/schedule.h"

static bool is_open(const struct open_description *slot)
{
    return slot->canvass.members != NULL;
}

/* A response that does not leave is sent again when the client repeats its request. */
static void respond(const struct descriptions *descriptions, link_id link,
                    Curvet__Response *response)
{
    machine_send(descriptions->members->machine, link, &ENVELOPE(RESPONSE, response, response));
}

static void send_error(const struct descriptions *descriptions, link_id link, uint64_t id,
                       const struct error *error)
{
    Curvet__Result result = result_to_wire(id, error, NULL);
    Curvet__Response response = CURVET__RESPONSE__INIT;
    response.body_case = CURVET__RESPONSE__BODY_RESULT;
    response.result = &result;
    respond(descriptions, link, &response);
}

static void send_wait(const struct descriptions *descriptions, link_id link, const char *why)
{
    Curvet__Response response = CURVET__RESPONSE__INIT;
    response.body_case = CURVET__RESPONSE__BODY_QUEUED;
    response.queued = (char *)why;
    respond(descriptions, link, &response);
}

static bool list_parts(const struct canvass *canvass, struct pool *pool,
                       Curvet__Descriptions *message, struct error *error)
{
    *error = canvass->error;
    message->parts = POOL_NEW(pool, Curvet__Description *, canvass->count);
    if (error->kind != ERROR_NONE || !pool_check(pool, error))
        return false;
    if (canvass->seats != NULL)
        return relay_take_description(canvass->responses, canvass->count, pool,
                                      &message->parts[message->n_parts++], error);
    for (size_t i = 0; i < canvass->count; i++) {
        const Curvet__InquiryResponse *response = canvass->responses[i];
        if (response != NULL && response->description == NULL)
            return error_protocol(error, "a worker's response holds no description");
        if (response != NULL)
            message->parts[message->n_parts++] = response->description;
    }
    return true;
}

static void send_outcome(const struct descriptions *descriptions,
                         const struct open_description *slot)
{
    Curvet__Descriptions message = CURVET__DESCRIPTIONS__INIT;
    Curvet__Response response = CURVET__RESPONSE__INIT;
    struct pool pool = {0};
    struct error error;
    message.id = slot->id;
    response.body_case = CURVET__RESPONSE__BODY_DESCRIPTIONS;
    response.descriptions = &message;
    if (list_parts(&slot->canvass, &pool, &message, &error))
        respond(descriptions, slot->client, &response);
    else
        send_error(descriptions, slot->client, slot->id, &error);
    pool_release(&pool);
}

static bool ask_workers(struct canvass *canvass, const Curvet__DescribeRequest *message,
                        struct error *error)
{
    struct pool *pool = &canvass->pool;
    struct describe_request request;
    struct catalogue *catalogues = POOL_NEW(pool, struct catalogue, canvass->count);
    size_t count = 0;
    if (!pool_check(pool, error) || !describe_request_from_wire(message, pool, &request, error) ||
        !negotiation_check_parties(canvass->parties, canvass->count, "`describe`", error) ||
        !deal_check_whole_file(canvass->members, "`describe`", error))
        return false;
    for (size_t i = 0; i < canvass->count; i++)
        if (canvass->parties[i].profile->catalogue != NULL)
            catalogues[count++] = *canvass->parties[i].profile->catalogue;
    if (count == 0)
        return error_input(error, "the workers hold no table");
    canvass->inquiry.describe = describe_request_to_wire(&request, pool);
    if (!pool_check(pool, error) || !describe_check_request(&request, catalogues, count, error) ||
        !negotiation_check_filter(canvass->parties, canvass->count, request.where, error))
        return false;
    if (relay_is_needed(canvass->parties, canvass->count)) {
        if (!masked_check_description(&request, error))
            return false;
        canvass_ask_roster(canvass);
        return true;
    }
    for (size_t i = 0; i < canvass->count; i++)
        if (canvass->parties[i].profile->catalogue != NULL)
            canvass_ask(canvass, i);
    return true;
}

/* The request's own slot, else an unused one, else one that has been answered; or NULL. */
static struct open_description *find_slot(struct descriptions *descriptions, uint64_t id)
{
    struct open_description *spare = NULL;
    for (size_t i = 0; i < DESCRIPTIONS_AT_ONCE; i++) {
        struct open_description *slot = &descriptions->slots[i];
        if (is_open(slot) && slot->id == id)
            return slot;
        if (!is_open(slot) || (slot->canvass.awaited == 0 && spare == NULL))
            spare = slot;
    }
    return spare;
}

/* Figures that lack a site would mislead, so it waits for the workers as a fit does. */
static bool open_slot(struct descriptions *descriptions, struct open_description *slot,
                      const struct sender *sender, const Curvet__Describe *request, double now)
{
    struct members *members = descriptions->members;
    struct error error;
    canvass_close(&slot->canvass);
    const enum schedule_decision decision = schedule_await_all(members, now, &error);
    if (decision == SCHEDULE_WAIT) {
        send_wait(descriptions, sender->link, error.message);
        return false;
    }
    if (decision == SCHEDULE_FAIL || !canvass_open(&slot->canvass, members, &error)) {
        send_error(descriptions, sender->link, request->id, &error);
        return false;
    }
    const char *requester = sender->key_name != NULL ? sender->key_name : sender->address;
    log_info(members->machine->log, "describe", "a description was requested by %s", requester);
    /* ask_workers notices if memory runs out. */
    slot->canvass.inquiry.requester = pool_text(&slot->canvass.pool, requester);
    slot->id = request->id;
    if (!ask_workers(&slot->canvass, request->request, &error))
        slot->canvass.error = error;
    return true;
}

void descriptions_take_request(struct descriptions *descriptions, const struct sender *sender,
                               const Curvet__Describe *request, double now)
{
    struct open_description *slot = find_slot(descriptions, request->id);
    if (slot == NULL) {
        send_wait(descriptions, sender->link, "waiting for other descriptions to end");
        return;
    }
    const bool stands = is_open(slot) && slot->id == request->id &&
                        (slot->canvass.awaited == 0 || canvass_is_current(&slot->canvass));
    if (!stands && !open_slot(descriptions, slot, sender, request, now))
        return;
    slot->client = sender->link;
    slot->asked_at = now;
    if (slot->canvass.awaited == 0)
        send_outcome(descriptions, slot);
    else
        send_wait(descriptions, sender->link, "");
}

void descriptions_take_response(struct descriptions *descriptions, const struct member *member,
                                const Curvet__InquiryResponse *response)
{
    for (size_t i = 0; i < DESCRIPTIONS_AT_ONCE; i++) {
        struct open_description *slot = &descriptions->slots[i];
        if (canvass_take_response(&slot->canvass, member, response))
            send_outcome(descriptions, slot);
    }
}

void descriptions_take_pong(struct descriptions *descriptions, struct member *member, uint64_t pong)
{
    for (size_t i = 0; i < DESCRIPTIONS_AT_ONCE; i++) {
        struct open_description *slot = &descriptions->slots[i];
        if (canvass_take_pong(&slot->canvass, member, pong))
            send_outcome(descriptions, slot);
    }
}

void descriptions_expire(struct descriptions *descriptions, double now)
{
    for (size_t i = 0; i < DESCRIPTIONS_AT_ONCE; i++) {
        struct open_description *slot = &descriptions->slots[i];
        if (is_open(slot) && now - slot->asked_at > LOST_SECONDS)
            canvass_close(&slot->canvass);
    }
}

void descriptions_release(struct descriptions *descriptions)
{
    for (size_t i = 0; i < DESCRIPTIONS_AT_ONCE; i++) {
        struct open_description *slot = &descriptions->slots[i];
        canvass_close(&slot->canvass);
    }
}
