#include "server/members.h"

#include "common/base/text.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A claimant repeats its hello each heartbeat, so one that has missed three has gone away. */
#define CLAIM_EXPIRY_SECONDS (3 * HEARTBEAT_SECONDS)

/* A machine's load changes, but quick fits in a row should not each pay for a measurement. */
#define SPEED_EXPIRY_SECONDS 60.0
#define GREATEST_SPEED 1e30 /* so that a sum of speeds is finite */

enum {
    NAMES_TAIL_BYTES = 32 /* kept free for a separator and " and 4096 more" */
};

/* The new member is lost until it is admitted. NULL on failure. */
static struct member *add(struct members *members, const char *name, struct error *error)
{
    if (members->count == LIMIT_WORKERS) {
        error_format(error, ERROR_CONFLICT, "the server has its limit of %zu workers",
                     LIMIT_WORKERS);
        return NULL;
    }
    struct member *member = malloc(sizeof *member);
    if (member == NULL) {
        (void)error_no_memory(error);
        return NULL;
    }
    *member = (struct member){.lost = true};
    snprintf(member->name, sizeof member->name, "%s", name);
    while (members->id_in_use[member->id])
        member->id++;
    assert(member->id <= members->count);
    members->id_in_use[member->id] = true;

    size_t at = members->count++;
    for (; at > 0 && strverscmp(members->list[at - 1]->name, name) > 0; at--)
        members->list[at] = members->list[at - 1];
    return members->list[at] = member;
}

/* 0 for none. */
static void set_session(struct members *members, struct member *member, uint64_t session)
{
    if (member->session != 0) {
        struct member **link = &members->by_session[member->session % LIMIT_WORKERS];
        while (*link != member)
            link = &(*link)->next_by_session;
        *link = member->next_by_session;
    }
    member->session = session;
    if (session != 0) {
        member->next_by_session = members->by_session[session % LIMIT_WORKERS];
        members->by_session[session % LIMIT_WORKERS] = member;
    }
}

static void destroy(struct members *members, struct member *member)
{
    set_session(members, member, 0);
    members->id_in_use[member->id] = false;
    pool_release(&member->pool);
    free(member);
}

void members_release(struct members *members)
{
    for (size_t i = 0; i < members->count; i++)
        destroy(members, members->list[i]);
    members->count = 0;
}

void members_prune(struct members *members)
{
    size_t kept = 0;
    for (size_t i = 0; i < members->count; i++) {
        struct member *member = members->list[i];
        if (member->lost && !member->required)
            destroy(members, member);
        else
            members->list[kept++] = member;
    }
    members->count = kept;
}

bool members_restore(struct members *members, const char *name, uint64_t rows, uint64_t fingerprint,
                     struct error *error)
{
    if (!text_check_name(name, error))
        return false;
    if (members->count == LIMIT_WORKERS)
        return error_input(error, "it lists too many workers");
    struct member *member = add(members, name, error);
    if (member == NULL)
        return false;
    member->rows = rows;
    member->fingerprint = fingerprint;
    member->required = true;
    return true;
}

void members_start(struct members *members, double now)
{
    for (size_t i = 0; i < members->count; i++)
        members->list[i]->seen_at = members->list[i]->lost_at = now;
}

void member_require(struct member *member)
{
    assert(member->joining != 0);
    member->required = true;
}

/* Where parties cannot be lost, as between threads, a send fails only for lack of memory. */
struct sent members_send(struct members *members, struct member *member, Curvet__ToWorker *message,
                         struct loan loan)
{
    message->session = member->session;
    const struct sent sent = machine_lend(members->machine, member->link,
                                          &ENVELOPE(TO_WORKER, to_worker, message), loan);
    member->bytes += sent.size;
    return sent;
}

/* False if the member's connection has closed. A ping for which there is no memory is skipped. */
static bool ping(struct members *members, struct member *member, double now)
{
    Curvet__ToWorker message = CURVET__TO_WORKER__INIT;
    message.body_case = CURVET__TO_WORKER__BODY_PING;
    message.ping = ++member->ping;
    message.measure = member->speed == 0 ? member->measurement : 0;
    member->pinged_at = now;
    const struct sent sent = members_send(members, member, &message, NO_LOAN);
    return sent.size > 0 || sent.out_of_memory;
}

static void dismiss_session(struct members *members, link_id link, uint64_t session, bool failed)
{
    Curvet__Finish finish = CURVET__FINISH__INIT;
    Curvet__ToWorker message = CURVET__TO_WORKER__INIT;
    finish.dismiss = true;
    finish.failed = failed;
    message.session = session;
    message.body_case = CURVET__TO_WORKER__BODY_FINISH;
    message.finish = &finish;
    machine_send(members->machine, link, &ENVELOPE(TO_WORKER, to_worker, &message));
}

void members_dismiss(struct members *members, bool failed)
{
    for (size_t i = 0; i < members->count; i++)
        if (members->list[i]->session != 0)
            dismiss_session(members, members->list[i]->link, members->list[i]->session, failed);
}

struct member *members_find(const struct members *members, const char *name)
{
    for (size_t low = 0, high = members->count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        const int order = strverscmp(members->list[middle]->name, name);
        if (order == 0)
            return members->list[middle];
        if (order < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return NULL;
}

bool members_retire(struct members *members, const char *name, struct error *error)
{
    struct member *member = members_find(members, name);
    if (!load_failures_remove(&members->load_failures, name) && member == NULL)
        return error_input(
            error, "the server has no worker named %.80s; `curvet status` lists them", name);
    if (member != NULL) {
        if (member->session != 0) {
            dismiss_session(members, member->link, member->session, false);
            members->retired_sessions[members->retirements++ % MEMBERS_RETIRED_SESSIONS] =
                member->session;
        }
        members->has_retired_rows |= member->required;
        member->lost = true;
        member->required = false;
        members_prune(members);
    }
    const struct member_counts counts = members_count(members);
    if (counts.joined < members->expected && members->expected > 1)
        members->expected--;
    return true;
}

static bool is_present_and_dynamic(const struct member *member)
{
    return member->dynamic && !member->lost;
}

/* After a restart of the server it is not known which members were dynamic, and they all need a
 * moment to reconnect. One that had the very rows of a dynamic member is then as good as one. */
void members_update_cover(struct members *members, double now)
{
    const double reconnect_seconds = fmin(LOST_SECONDS, members->timeout);
    const struct member *holder = NULL;
    for (size_t i = 0; i < members->count && holder == NULL; i++)
        holder = is_present_and_dynamic(members->list[i]) ? members->list[i] : NULL;
    for (size_t i = 0; i < members->count; i++) {
        struct member *member = members->list[i];
        member->covered =
            holder != NULL && member->lost && member->required && member->rows == holder->rows &&
            member->fingerprint == holder->fingerprint &&
            (member->joining == 0 ? now - member->lost_at >= reconnect_seconds
                                  : member->dynamic && member->reading == holder->reading);
    }
}

bool members_may_return(const struct members *members, double now)
{
    for (size_t i = 0; i < members->count; i++)
        if (members->list[i]->covered && now - members->list[i]->lost_at < members->timeout)
            return true;
    return false;
}

void members_forget_replaced(struct members *members)
{
    size_t joined = members_count(members).joined;
    const size_t before = joined;
    bool any_dynamic = false;
    for (size_t i = 0; i < members->count; i++)
        any_dynamic |= is_present_and_dynamic(members->list[i]);
    for (size_t i = 0; any_dynamic && i < members->count && joined > members->expected; i++) {
        struct member *member = members->list[i];
        if (member->lost && member->required && (member->dynamic || member->covered)) {
            member->required = member->covered = false;
            joined--;
        }
    }
    if (joined < before)
        members_prune(members);
}

bool members_know_speeds(struct members *members, bool may_expire, double now)
{
    size_t dynamic = 0, unasked = 0, unknown = 0;
    for (size_t i = 0; i < members->count; i++) {
        const struct member *member = members->list[i];
        if (!is_present_and_dynamic(member))
            continue;
        dynamic++;
        unasked += member->measurement == 0;
        unknown += member->speed == 0;
    }
    const bool expired = may_expire && now - members->measured_at > SPEED_EXPIRY_SECONDS;
    if (dynamic < 2 || (unknown == 0 && !expired))
        return true;
    if (unknown > 0 && unasked == 0)
        return false;
    members->last_inquiry += members->last_inquiry == UINT64_MAX ? 2 : 1; /* 0 means none */
    for (size_t i = 0; i < members->count; i++) {
        struct member *member = members->list[i];
        if (!is_present_and_dynamic(member))
            continue;
        member->measurement = members->last_inquiry;
        member->speed = 0;
        ping(members, member, now);
    }
    return false;
}

static bool is_retired(const struct members *members, uint64_t session)
{
    for (size_t i = 0; i < MEMBERS_RETIRED_SESSIONS; i++)
        if (members->retired_sessions[i] == session)
            return true;
    return false;
}

/* Returns `loss`, or MEMBER_LOSS_NONE if the member was lost already. */
static enum member_loss lose(struct member *member, enum member_loss loss, double now)
{
    if (member->lost)
        return MEMBER_LOSS_NONE;
    member->lost = true;
    member->lost_at = now;
    return loss;
}

enum member_loss members_check_liveness(struct members *members, struct member *member, double now)
{
    member->silence += HEARTBEAT_SECONDS;
    if (member->session != 0 && !ping(members, member, now))
        return lose(member, MEMBER_LOSS_DISCONNECTED, now);
    return member->silence > LOST_SECONDS ? lose(member, MEMBER_LOSS_SILENT, now)
                                          : MEMBER_LOSS_NONE;
}

/* Refuses, and logs it even if another refusal was logged within the last second. */
static void refuse_and_log(struct members *members, const struct sender *sender,
                           const struct error *why, double now)
{
    members->machine->next_warning_at = now;
    machine_refuse(members->machine, sender, why, now);
}

void members_expel(struct members *members, struct member *member, const struct sender *sender,
                   const struct error *why, double now)
{
    refuse_and_log(members, sender, why, now);
    set_session(members, member, 0);
    member->lost = true;
    member->lost_at = now;
}

static void note_message(struct member *member, const struct sender *sender, double now)
{
    member->silence = 0;
    member->seen_at = now;
    member->bytes += sender->bytes;
}

/* Handles a hello from a new session for the name of a member that is not lost. The newcomer
 * repeats its hello until the member is lost, and so gives way, or is shown to be alive. */
static enum member_loss claim_name(struct members *members, struct member *member,
                                   const struct sender *sender, uint64_t session, double now)
{
    struct name_claim *claim = &member->claim;
    assert(!member->lost);
    if (claim->session == session) {
        claim->repeated_at = now;
        if (claim->member_alive) {
            struct error why;
            error_format(&why, ERROR_INPUT,
                         "a live worker is already named %s; give this one another --name",
                         member->name);
            refuse_and_log(members, sender, &why, now);
            claim->session = 0;
        }
        return MEMBER_LOSS_NONE;
    }
    if (claim->session != 0 && now < claim->repeated_at + CLAIM_EXPIRY_SECONDS)
        return MEMBER_LOSS_NONE; /* one claim at a time */
    *claim = (struct name_claim){session, member->ping + 1, .repeated_at = now};
    return ping(members, member, now) ? MEMBER_LOSS_NONE
                                      : lose(member, MEMBER_LOSS_DISCONNECTED, now);
}

static bool check_name(const struct sender *sender, const char *name, struct error *error)
{
    if (!text_check_name(name, error))
        return false;
    return sender->key_name == NULL || strcmp(sender->key_name, name) == 0 ||
           error_input(error, "this key belongs to the name %s, not %s; use --name %s",
                       sender->key_name, name, sender->key_name);
}

static void take_load_failure(struct members *members, const struct sender *sender,
                              const Curvet__FromWorker *message, double now)
{
    const char *name = message->cannot_load;
    struct error error;
    if (!check_name(sender, name, &error)) {
        machine_refuse(members->machine, sender, &error, now);
        return;
    }
    if (load_failures_add(&members->load_failures, name, message->session))
        log_event(members->machine->log, LOG_WARNING, "load-failed",
                  LOG_FIELDS(LOG_TEXT("worker", name), LOG_TEXT("address", sender->address)),
                  "worker %s at %s could not load its data; its own log has the cause", name,
                  sender->address);
    dismiss_session(members, sender->link, message->session, false);
}

/* NULL unless the message is one of the two kinds of hello. */
static const Curvet__Hello *hello_of(const Curvet__FromWorker *message)
{
    return message->body_case == CURVET__FROM_WORKER__BODY_HELLO          ? message->hello
           : message->body_case == CURVET__FROM_WORKER__BODY_INTRODUCTION ? message->introduction
                                                                          : NULL;
}

/* Fills `party` with what the hello tells, checked, in `pool`. */
static bool read_hello(const struct sender *sender, const Curvet__FromWorker *message,
                       struct pool *pool, struct party *party, struct error *error)
{
    const Curvet__Hello *hello = hello_of(message);
    const bool has_roles = message->body_case == CURVET__FROM_WORKER__BODY_HELLO;
    if (!check_name(sender, hello->name, error))
        return false;
    if (has_roles ? hello->summary == NULL : hello->profile == NULL)
        return error_protocol(error, "the hello of %s describes no data", hello->name);
    if (hello->dynamic &&
        (hello->profile == NULL || hello->profile->roster_sites > 0 || hello->profile->parts > 1))
        return error_protocol(error, "%s has --shard dynamic, but no whole file to share",
                              hello->name);
    *party = (struct party){.name = hello->name,
                            .profile = profile_from_wire(hello->profile, pool),
                            .summary = has_roles ? summary_from_wire(hello->summary, pool) : NULL};
    return pool_check(pool, error) && (!has_roles || schema_check_summary(party->summary, error)) &&
           (party->profile == NULL || negotiation_check_profile(party->profile, error));
}

static struct member *find_or_add(struct members *members, const char *name, struct error *error)
{
    struct member *member = members_find(members, name);
    return member != NULL ? member : add(members, name, error);
}

static void begin_session(struct members *members, struct member *member,
                          const struct sender *sender, uint64_t session, double now)
{
    set_session(members, member, session);
    member->link = sender->link;
    member->claim.session = 0;
    member->round_trip = INFINITY;
    member->lost = false;
    note_message(member, sender, now);
    ping(members, member, now);
}

/* Handles a hello from a session that is not a member's. */
static struct member_event join(struct members *members, const struct sender *sender,
                                const Curvet__FromWorker *message, double now, struct error *error)
{
    struct pool pool = {0};
    struct party party;
    struct member *member = read_hello(sender, message, &pool, &party, error)
                                ? find_or_add(members, party.name, error)
                                : NULL;
    struct member_event event = {.member = member};
    if (member == NULL) {
        machine_refuse(members->machine, sender, error, now);
        event.kind = MEMBER_REFUSED;
    } else if (!member->lost) {
        event.loss = claim_name(members, member, sender, message->session, now);
    }
    if (member == NULL || !member->lost) {
        pool_release(&pool);
        return event;
    }
    event.kind = MEMBER_JOINED;
    const uint64_t rows = party.summary != NULL ? party.summary->rows : party.profile->rows;
    const uint64_t fingerprint =
        party.summary != NULL ? party.summary->fingerprint : party.profile->fingerprint;
    /* Another --site changes a formula's design as other rows would. */
    event.data_changed = rows != member->rows || fingerprint != member->fingerprint ||
                         (party.profile != NULL && member->profile != NULL &&
                          strcmp(party.profile->site, member->profile->site) != 0);
    const Curvet__Hello *hello = hello_of(message);
    event.data_changed |= member->joining != 0 &&
                          (hello->dynamic != member->dynamic || hello->reading != member->reading);
    member->dynamic = hello->dynamic;
    member->reading = hello->reading;
    member->budget = memory_budget_from_wire(hello->dynamic ? hello->budget : NULL);
    member->measurement = 0;
    member->speed = 0;
    pool_release(&member->pool);
    member->pool = pool;
    member->summary = party.summary;
    member->profile = party.profile;
    member->rows = rows;
    member->fingerprint = fingerprint;
    member->joining = ++members->joinings;
    load_failures_remove(&members->load_failures, member->name);
    begin_session(members, member, sender, message->session, now);
    return event;
}

static struct member *find_session(const struct members *members, const struct sender *sender,
                                   uint64_t session)
{
    for (struct member *member = members->by_session[session % LIMIT_WORKERS]; member != NULL;
         member = member->next_by_session) {
        if (member->session == session &&
            (sender->key_name == NULL || strcmp(sender->key_name, member->name) == 0))
            return member;
    }
    return NULL;
}

static void ask_for_hello(struct members *members, const struct sender *sender, uint64_t session)
{
    Curvet__ToWorker message = CURVET__TO_WORKER__INIT;
    message.session = session;
    message.body_case = CURVET__TO_WORKER__BODY_UNKNOWN;
    message.unknown = true;
    message.takes_profiles = true;
    message.deals_rows = true;
    machine_send(members->machine, sender->link, &ENVELOPE(TO_WORKER, to_worker, &message));
}

static struct member_event receive_from_member(struct members *members, struct member *member,
                                               const struct sender *sender,
                                               const Curvet__FromWorker *message, double now)
{
    const Curvet__FromWorker__BodyCase body = message->body_case;
    struct name_claim *claim = &member->claim;
    struct member_event event = {.member = member};
    note_message(member, sender, now);
    /* A pulse comes on a second connection, so it says nothing of the member's link. Nor does it
     * settle a claim: it carries no number, so it may have been sent long before. */
    if (body == CURVET__FROM_WORKER__BODY_PULSE)
        return event;
    member->link = sender->link;
    if (member->lost) {
        log_event(members->machine->log, LOG_INFO, "back",
                  LOG_FIELDS(LOG_TEXT("worker", member->name)), "worker %s is back after %s",
                  member->name, text_seconds(now - member->lost_at).text);
        member->lost = false;
        event.returned = true;
    }
    if (body == CURVET__FROM_WORKER__BODY_ANSWER) {
        event.kind = MEMBER_ANSWERED;
    } else if (body == CURVET__FROM_WORKER__BODY_DECLINE) {
        event.kind = MEMBER_DECLINED;
    } else if (body == CURVET__FROM_WORKER__BODY_INQUIRY_RESPONSE) {
        event.kind = MEMBER_RESPONDED;
    } else if (body == CURVET__FROM_WORKER__BODY_SPEED) {
        if (message->speed->id == member->measurement && member->speed == 0) {
            member->speed = fmin(fmax(message->speed->speed, 1), GREATEST_SPEED);
            members->measured_at = now;
            event.kind = MEMBER_MEASURED;
        }
    } else if (body == CURVET__FROM_WORKER__BODY_PONG) {
        if (message->pong == member->ping)
            member->round_trip = fmin(member->round_trip, now - member->pinged_at);
        claim->member_alive |= claim->session != 0 && message->pong >= claim->first_ping;
        event.kind = MEMBER_PONGED;
    } else if (hello_of(message) != NULL) {
        ping(members, member, now);
    } else if (body == CURVET__FROM_WORKER__BODY_BYE) {
        event.loss = lose(member, MEMBER_LOSS_STOPPED, now);
        set_session(members, member, 0);
    }
    return event;
}

struct member_event members_receive(struct members *members, const struct sender *sender,
                                    const Curvet__FromWorker *message, double now,
                                    struct error *error)
{
    const Curvet__FromWorker__BodyCase body = message->body_case;
    if (message->session == 0 || body == CURVET__FROM_WORKER__BODY__NOT_SET) {
        machine_drop(members->machine, sender, "it has no session or no body", now);
        return (struct member_event){0};
    }
    struct member *member = find_session(members, sender, message->session);
    if (member != NULL)
        return receive_from_member(members, member, sender, message, now);
    if (body == CURVET__FROM_WORKER__BODY_PULSE)
        return (struct member_event){0};
    if (is_retired(members, message->session))
        dismiss_session(members, sender->link, message->session, false);
    else if (hello_of(message) != NULL)
        return join(members, sender, message, now, error);
    else if (body == CURVET__FROM_WORKER__BODY_CANNOT_LOAD)
        take_load_failure(members, sender, message, now);
    else
        ask_for_hello(members, sender, message->session);
    return (struct member_event){0};
}

struct member_counts members_count(const struct members *members)
{
    struct member_counts counts = {0};
    for (size_t i = 0; i < members->count; i++) {
        counts.present += !members->list[i]->lost;
        counts.missing += member_is_missing(members->list[i]);
        counts.joined += !members->list[i]->lost || members->list[i]->required;
        counts.required += members->list[i]->required;
    }
    return counts;
}

static void list_names(const struct members *members, bool missing, char text[MEMBERS_NAMES_BYTES])
{
    size_t unlisted = 0;
    text[0] = '\0';
    for (size_t i = 0; i < members->count; i++) {
        const struct member *member = members->list[i];
        if (missing ? !member_is_missing(member) : member->lost)
            continue;
        if (strlen(text) < MEMBERS_NAMES_BYTES - LIMIT_NAME_BYTES - NAMES_TAIL_BYTES)
            text_append(text, MEMBERS_NAMES_BYTES, "%s%s", text[0] != '\0' ? ", " : "",
                        member->name);
        else
            unlisted++;
    }
    if (unlisted > 0)
        text_append(text, MEMBERS_NAMES_BYTES, " and %zu more", unlisted);
}

void members_name_present(const struct members *members, char text[MEMBERS_NAMES_BYTES])
{
    list_names(members, false, text);
}

void members_name_missing(const struct members *members, char text[MEMBERS_NAMES_BYTES])
{
    list_names(members, true, text);
}

void members_log_join(const struct members *members, const struct member *member,
                      const char *address, bool too_late_for_fit)
{
    const size_t present = members_count(members).present;
    char note[96] = "";
    if (too_late_for_fit)
        text_append(note, sizeof note, "; it takes part from the next fit");
    else if (present < members->expected)
        text_append(note, sizeof note, "; waiting for %zu more", members->expected - present);
    log_event(members->machine->log, members->local ? LOG_DEBUG : LOG_INFO, "joined",
              LOG_FIELDS(LOG_TEXT("worker", member->name), LOG_NUMBER("rows", member->rows),
                         LOG_TEXT("address", address)),
              "worker %s %s from %s with %s%s%s", member->name,
              member->required ? "rejoined" : "joined", address,
              member_is_masked(member) ? "a roster" : text_count(member->rows).text,
              member_is_masked(member) ? "" : " rows", note);
}

void members_log_loss(const struct members *members, const struct member *member,
                      enum member_loss loss, bool in_fit)
{
    char cause[160] = "";
    assert(loss != MEMBER_LOSS_NONE);
    if (loss == MEMBER_LOSS_SILENT)
        text_append(cause, sizeof cause, "silent for %g s", LOST_SECONDS);
    else
        text_append(cause, sizeof cause, "%s",
                    loss == MEMBER_LOSS_STOPPED ? "it was stopped" : "its connection closed");
    if (in_fit && member->covered)
        text_append(cause, sizeof cause, "; its rows go to the others");
    else if (in_fit)
        text_append(cause, sizeof cause, "; the fit waits up to %s for it",
                    text_seconds(members->timeout).text);
    log_event(members->machine->log, LOG_WARNING, "lost",
              LOG_FIELDS(LOG_TEXT("worker", member->name)), "worker %s is lost: %s", member->name,
              cause);
}
