#include "server/dispatch.h"

#include "common/base/text.h"
#include "common/fit/coordinator.h"
#include "server/masked_rounds.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>

enum {
    /* Of one task, at about one a heartbeat. A lossy network is very unlikely to drop so many while
     * it delivers the pongs, so the fault is the worker's. */
    MAX_RESENDS = 30,
    SET_WORD_BITS = 64,
};

struct shard_set {
    uint64_t words[LIMIT_WORKERS / SET_WORD_BITS];
};

/* One worker's place in the active fit. */
struct dispatch_shard {
    struct member *member;
    size_t index;
    uint64_t starts; /* the worker's count of Start messages acted on; 0 before its first answer */
    double round_trip; /* the member's, before its last pong */

    /* The last task given. */
    double sent_at;
    size_t replies_at_send;
    uint64_t next_ping; /* the number of the first ping to follow it */
    size_t resends;
};

/* What is kept for each member, also between fits. */
struct member_record {
    struct dispatch_shard *shard; /* NULL unless it is in the active fit */
    size_t updates, updates_at_heartbeat, staleness;
    double busy_seconds, rate;
    uint64_t left_out_of, left_out_joining; /* the fit whose deal gave it no rows, and as whom */
};

/* All zero between fits. */
struct open_fit {
    uint64_t id;
    struct coordinator *coordinator;
    Curvet__Start *start;
    struct dispatch_shard *shards;
    size_t shard_count;
    struct deal_part *parts; /* for each shard; NULL unless the members are dynamic */
    struct deal_fit deal;
    size_t coordinator_memory; /* after the deal */
    uint64_t dealt_rows;       /* all the fit's rows, by those members' answers */
    size_t replies;
    /* Shards without a task: those to ask the coordinator about, and those that it has let rest. */
    struct shard_set due, resting;
    size_t rounds;          /* coordinator_rounds, when every shard was last due */
    bool rest_may_end;      /* a reply has changed the solver's state since they were asked */
    double slowest_link;    /* the longest round trip */
    double charged_seconds; /* of the coordinator's work, to virtual time */
    struct error fault;
    struct masked_rounds masked;
};

struct dispatch {
    struct members *members;
    const struct log *log;
    double round_trip, message_seconds;
    struct open_fit fit;
    struct member_record records[LIMIT_WORKERS]; /* by member id */
};

struct dispatch *dispatch_create(struct members *members, double round_trip, double message_seconds)
{
    struct dispatch *dispatch = calloc(1, sizeof *dispatch);
    if (dispatch == NULL)
        return NULL;
    dispatch->members = members;
    dispatch->log = members->machine->log;
    dispatch->round_trip = round_trip;
    dispatch->message_seconds = message_seconds;
    return dispatch;
}

void dispatch_destroy(struct dispatch **dispatch)
{
    if (*dispatch != NULL)
        masked_rounds_release(&(*dispatch)->fit.masked);
    free(*dispatch);
    *dispatch = NULL;
}

void dispatch_abort(struct dispatch *dispatch, const struct error *fault, double now)
{
    assert(error_is_failure(fault->kind));
    dispatch->fit.fault = *fault;
    coordinator_abort(dispatch->fit.coordinator, fault->message, now);
}

static void abort_for_memory(struct dispatch *dispatch, double now)
{
    struct error fault;
    (void)error_no_memory(&fault);
    dispatch_abort(dispatch, &fault, now);
}

const struct error *dispatch_fault(const struct dispatch *dispatch)
{
    return dispatch->fit.fault.kind != ERROR_NONE ? &dispatch->fit.fault : NULL;
}

struct canvass *dispatch_roster(struct dispatch *dispatch)
{
    return &dispatch->fit.masked.canvass;
}

static bool is_masked(const struct dispatch *dispatch)
{
    return dispatch->fit.masked.canvass.seats != NULL;
}

/* Tasks, out to the workers. */

static void send_counted(struct dispatch *dispatch, const struct dispatch_shard *shard,
                         Curvet__ToWorker *message, struct loan loan, double now)
{
    const struct sent sent = members_send(dispatch->members, shard->member, message, loan);
    if (sent.out_of_memory)
        abort_for_memory(dispatch, now);
    else
        coordinator_count_traffic(dispatch->fit.coordinator, 1, sent.size);
}

static void send_start(struct dispatch *dispatch, const struct dispatch_shard *shard, double now)
{
    Curvet__ToWorker message = CURVET__TO_WORKER__INIT;
    dispatch->fit.start->index = (uint32_t)shard->index;
    dispatch->fit.start->share =
        dispatch->fit.parts != NULL ? &dispatch->fit.parts[shard->index].share : NULL;
    message.body_case = CURVET__TO_WORKER__BODY_START;
    message.start = dispatch->fit.start;
    send_counted(dispatch, shard, &message, NO_LOAN, now);
}

static const struct task *pending_task(const struct dispatch *dispatch,
                                       const struct dispatch_shard *shard)
{
    return is_masked(dispatch) ? NULL
                               : coordinator_pending(dispatch->fit.coordinator, shard->index);
}

/* Sends the shard's pending task, if it still has one. */
static void send_task(struct dispatch *dispatch, struct dispatch_shard *shard, double now)
{
    const struct coordinator *coordinator = dispatch->fit.coordinator;
    const struct task *task = pending_task(dispatch, shard);
    if (task == NULL)
        return;
    struct wire_task wire;
    Curvet__Assignment assignment = CURVET__ASSIGNMENT__INIT;
    Curvet__ToWorker message = CURVET__TO_WORKER__INIT;
    task_to_wire(task, coordinator_shape(coordinator), &wire);
    assignment.fit = dispatch->fit.id;
    assignment.task = &wire.message;
    message.body_case = CURVET__TO_WORKER__BODY_ASSIGNMENT;
    message.assignment = &assignment;
    shard->next_ping = shard->member->ping + 1;
    const struct loan point = {{task->request.point},
                               coordinator_pending_point(coordinator, shard->index)};
    send_counted(dispatch, shard, &message, point, now);
}

static void add_shard(struct shard_set *set, size_t shard)
{
    set->words[shard / SET_WORD_BITS] |= UINT64_C(1) << shard % SET_WORD_BITS;
}

static void assign_task(struct dispatch *dispatch, struct dispatch_shard *shard, double now)
{
    struct open_fit *fit = &dispatch->fit;
    if (shard->member->session == 0 ||
        coordinator_task(fit->coordinator, shard->index, now) == NULL) {
        if (pending_task(dispatch, shard) == NULL)
            add_shard(&fit->resting, shard->index);
        return;
    }
    /* In a simulation, the task leaves only after the time that it took to work out. */
    const double busy_seconds = coordinator_busy_seconds(fit->coordinator);
    machine_charge_time(dispatch->members->machine, 0, busy_seconds - fit->charged_seconds);
    fit->charged_seconds = busy_seconds;

    shard->resends = 0;
    shard->sent_at = now;
    shard->replies_at_send = fit->replies;
    send_task(dispatch, shard, now);
}

static void advance_masked(struct dispatch *dispatch, double now)
{
    struct open_fit *fit = &dispatch->fit;
    struct error fault;
    if (!masked_rounds_advance(&fit->masked, now, &fit->replies, &fault) &&
        dispatch_fault(dispatch) == NULL &&
        coordinator_outcome(fit->coordinator) == OUTCOME_RUNNING)
        dispatch_abort(dispatch, &fault, now);
    for (size_t i = 0; i < fit->shard_count; i++)
        dispatch->records[fit->shards[i].member->id].updates = fit->replies;
}

static void assign_due_tasks(struct dispatch *dispatch, double now)
{
    struct open_fit *fit = &dispatch->fit;
    for (size_t word = 0; word * SET_WORD_BITS < fit->shard_count; word++) {
        uint64_t due = fit->due.words[word] | (fit->rest_may_end ? fit->resting.words[word] : 0);
        fit->due.words[word] = 0;
        fit->resting.words[word] &= ~due;
        for (; due != 0; due &= due - 1)
            assign_task(dispatch, &fit->shards[word * SET_WORD_BITS + (size_t)__builtin_ctzll(due)],
                        now);
    }
    fit->rest_may_end = false;
}

void dispatch_assign_tasks(struct dispatch *dispatch, double now)
{
    struct open_fit *fit = &dispatch->fit;
    if (is_masked(dispatch)) {
        advance_masked(dispatch, now);
        return;
    }
    /* Asking for one shard's task may open a round, which has tasks for the earlier shards too. */
    do {
        const size_t rounds = coordinator_rounds(fit->coordinator);
        for (size_t i = 0; rounds != fit->rounds && i < fit->shard_count; i++)
            add_shard(&fit->due, i);
        fit->rounds = rounds;
        assign_due_tasks(dispatch, now);
    } while (fit->rounds != coordinator_rounds(fit->coordinator));
}

/* The shards of a fit. */

/* The coordinator sizes its tasks by the slowest link. */
static void update_round_trip(struct dispatch *dispatch)
{
    struct open_fit *fit = &dispatch->fit;
    double longest = dispatch->round_trip;
    for (size_t i = 0; i < fit->shard_count && !dispatch->members->local; i++)
        if (isfinite(fit->shards[i].member->round_trip))
            longest = fmax(longest, fit->shards[i].member->round_trip);
    fit->slowest_link = longest;
    coordinator_set_round_trip(fit->coordinator, longest);
}

bool dispatch_open(struct dispatch *dispatch, uint64_t id, struct pool *pool, struct error *error)
{
    const struct members *members = dispatch->members;
    struct open_fit *fit = &dispatch->fit;
    fit->id = id;
    fit->shards = POOL_NEW(pool, struct dispatch_shard, members->count);
    if (deal_representative(members) != NULL)
        fit->parts = POOL_NEW(pool, struct deal_part, members->count);
    if (!pool_check(pool, error) || !deal_check_members(members, error))
        return false;
    for (size_t i = 0; i < members->count; i++) {
        struct member *member = members->list[i];
        if (member->lost)
            continue;
        struct dispatch_shard *shard = &fit->shards[fit->shard_count];
        struct member_record *record = &dispatch->records[member->id];
        *shard = (struct dispatch_shard){
            .member = member, .index = fit->shard_count++, .round_trip = member->round_trip};
        *record = (struct member_record){.shard = shard, .rate = record->rate};
    }
    return true;
}

/* It still counts towards --workers, and so is required. */
static void leave_out(struct dispatch *dispatch, struct member *member, const struct deal_fit *deal)
{
    struct member_record *record = &dispatch->records[member->id];
    *record = (struct member_record){.left_out_of = dispatch->fit.id,
                                     .left_out_joining = member->joining};
    member_require(member);
    log_event(dispatch->log, LOG_WARNING, "memory", LOG_FIELDS(LOG_TEXT("worker", member->name)),
              "worker %s takes no part in this fit, since its %s of memory %s", member->name,
              text_bytes((double)member->budget.limit).text,
              deal->needs_whole_file && member->budget.partial
                  ? "does not hold the whole file, as a formula, a filter or a --weight needs"
                  : "leaves no room for rows");
}

static void limit_hessian(const struct dispatch *dispatch, const struct deal_fit *deal,
                          size_t *memory)
{
    const struct open_fit *fit = &dispatch->fit;
    const struct deal_part *least = fit->parts;
    for (size_t i = 1; i < fit->shard_count; i++)
        if (fit->parts[i].coordinator_memory < least->coordinator_memory)
            least = &fit->parts[i];
    if (least->coordinator_memory >= *memory)
        return;
    *memory = least->coordinator_memory;
    if (deal->shape.size <= LIMIT_HESSIAN_SIDE)
        log_event(
            dispatch->log, LOG_WARNING, "memory",
            LOG_FIELDS(LOG_TEXT("worker", least->member->name)),
            "worker %s has %s of memory, which limits the fit to %s for a Hessian: too little "
            "for all %s coefficients",
            least->member->name, text_bytes((double)least->member->budget.limit).text,
            text_bytes((double)*memory).text, text_count(deal->shape.size).text);
}

bool dispatch_deal(struct dispatch *dispatch, const struct deal_fit *deal, size_t *memory,
                   struct error *error)
{
    struct open_fit *fit = &dispatch->fit;
    if (fit->parts == NULL)
        return true;
    if (!deal_rows(dispatch->members, deal, fit->parts, error))
        return false;
    size_t kept = 0;
    for (size_t i = 0; i < fit->shard_count; i++) {
        struct member *member = fit->shards[i].member;
        if (fit->parts[i].capacity == 0) {
            leave_out(dispatch, member, deal);
            continue;
        }
        fit->parts[kept] = fit->parts[i];
        fit->shards[kept] = fit->shards[i];
        fit->shards[kept].index = kept;
        dispatch->records[member->id].shard = &fit->shards[kept++];
    }
    fit->shard_count = kept;
    limit_hessian(dispatch, deal, memory);
    fit->deal = *deal;
    fit->coordinator_memory = *memory;
    return true;
}

bool dispatch_left_out(const struct dispatch *dispatch, const struct member *member)
{
    const struct member_record *record = &dispatch->records[member->id];
    return record->left_out_of == dispatch->fit.id && record->left_out_joining == member->joining;
}

static void log_share(const struct dispatch *dispatch, const struct dispatch_shard *shard)
{
    const struct deal_part *part = &dispatch->fit.parts[shard->index];
    const double fraction = (double)part->rows / part->share.parts;
    char cap[96] = "";
    if (part->capped)
        text_append(cap, sizeof cap, ", capped by its %s of memory",
                    text_bytes((double)shard->member->budget.limit).text);
    log_event(dispatch->log, dispatch->members->local ? LOG_DEBUG : LOG_INFO, "dealt",
              LOG_FIELDS(LOG_TEXT("worker", shard->member->name), LOG_NUMBER("share", fraction),
                         LOG_NUMBER("rows", part->rows), LOG_NUMBER("capacity", part->capacity)),
              "worker %s gets %.1f%% of the rows%s", shard->member->name, 100 * fraction, cap);
}

void dispatch_start(struct dispatch *dispatch, struct coordinator *coordinator,
                    Curvet__Start *start, double now)
{
    struct open_fit *fit = &dispatch->fit;
    fit->coordinator = fit->masked.coordinator = coordinator;
    fit->start = start;
    coordinator_set_message_seconds(coordinator, dispatch->message_seconds);
    update_round_trip(dispatch);
    for (size_t i = 0; i < fit->shard_count; i++) {
        member_require(fit->shards[i].member);
        if (fit->parts != NULL)
            log_share(dispatch, &fit->shards[i]);
        if (!is_masked(dispatch))
            send_start(dispatch, &fit->shards[i], now);
    }
}

void dispatch_close(struct dispatch *dispatch, const char *outcome, bool failed)
{
    struct open_fit *fit = &dispatch->fit;
    Curvet__Finish finish = CURVET__FINISH__INIT;
    Curvet__ToWorker message = CURVET__TO_WORKER__INIT;
    finish.fit = is_masked(dispatch) ? fit->masked.canvass.masked.session : fit->id;
    finish.outcome = (char *)outcome;
    finish.failed = failed;
    message.body_case = CURVET__TO_WORKER__BODY_FINISH;
    message.finish = &finish;
    for (size_t i = 0; i < fit->shard_count; i++) {
        struct member *member = fit->shards[i].member;
        if (member->session != 0)
            members_send(dispatch->members, member, &message, NO_LOAN);
        dispatch->records[member->id].shard = NULL;
    }
    masked_rounds_release(&fit->masked);
    *fit = (struct open_fit){0};
}

size_t dispatch_shard_count(const struct dispatch *dispatch)
{
    return dispatch->fit.shard_count;
}

const struct member *dispatch_member(const struct dispatch *dispatch, size_t shard)
{
    assert(shard < dispatch->fit.shard_count);
    return dispatch->fit.shards[shard].member;
}

/* What comes back from the workers. */

/* NULL unless the member is in the active fit. */
static struct dispatch_shard *shard_of(const struct dispatch *dispatch, const struct member *member)
{
    struct dispatch_shard *shard = dispatch->records[member->id].shard;
    assert(shard == NULL || (shard->member == member && member->required));
    return shard;
}

/* For a worker that would only repeat its fault. The fit then waits for it as for any lost worker,
 * unless it is a thread, which nobody can restart. */
static void expel(struct dispatch *dispatch, const struct dispatch_shard *shard,
                  const struct sender *sender, struct error *why, double now)
{
    error_prefix(why, "worker %s is dismissed", shard->member->name);
    members_expel(dispatch->members, shard->member, sender, why, now);
    if (dispatch->members->local)
        dispatch_abort(dispatch, why, now);
}

bool dispatch_take_answer(struct dispatch *dispatch, const struct member *member,
                          const struct sender *sender, const Curvet__Answer *answer, double now)
{
    struct open_fit *fit = &dispatch->fit;
    struct dispatch_shard *shard = shard_of(dispatch, member);
    struct error error;
    if (shard == NULL || answer->fit != fit->id || answer->reply == NULL)
        return false;
    coordinator_count_traffic(fit->coordinator, 1, sender->bytes);
    /* A worker thread lends its arrays, and may be overwriting those of a reply that is not
     * awaited. So none may be read before this check. */
    const struct task *task = pending_task(dispatch, shard);
    if (task == NULL || task->sequence != answer->reply->sequence)
        return false;
    if (fit->parts != NULL && !deal_check_answer(member, &fit->parts[shard->index].share,
                                                 answer->used, &fit->dealt_rows, &error)) {
        dispatch_abort(dispatch, &error, now);
        return false;
    }
    /* A worker that has acted on another Start has forgotten what it contributed. */
    const bool restarted = shard->starts != 0 && shard->starts != answer->starts;
    shard->starts = answer->starts;
    if (restarted) {
        coordinator_restart(fit->coordinator, now);
        return false;
    }
    const bool is_update = request_is_update(task->request.kind);
    struct reply reply;
    if (!reply_from_wire(answer->reply, task, coordinator_shape(fit->coordinator), &reply,
                         &error) ||
        !coordinator_reply(fit->coordinator, shard->index, &reply, now, &error)) {
        expel(dispatch, shard, sender, &error, now);
        return false;
    }
    add_shard(&fit->due, shard->index);
    fit->rest_may_end |= is_update || !coordinator_round_is_open(fit->coordinator);
    struct member_record *record = &dispatch->records[member->id];
    record->updates++;
    record->staleness = fit->replies++ - shard->replies_at_send;
    record->busy_seconds += now - shard->sent_at;
    return true;
}

void dispatch_take_pong(struct dispatch *dispatch, const struct member *member,
                        const struct sender *sender, uint64_t pong, double now)
{
    struct dispatch_shard *shard = shard_of(dispatch, member);
    if (shard == NULL)
        return;
    /* Until the survey is in, if this link is or was the slowest. */
    if (dispatch->fit.replies < dispatch->fit.shard_count &&
        fmax(member->round_trip, shard->round_trip) >= dispatch->fit.slowest_link)
        update_round_trip(dispatch);
    shard->round_trip = member->round_trip;
    /* A worker handles messages in order, so a reply precedes the pong of any later ping. */
    if (pong < shard->next_ping || pending_task(dispatch, shard) == NULL)
        return;
    if (++shard->resends > MAX_RESENDS) {
        struct error why = {ERROR_PROTOCOL,
                            "it answers pings, but no sound reply to its task arrives"};
        expel(dispatch, shard, sender, &why, now);
        return;
    }
    log_debug(dispatch->log, "resend", "sending %s its task again", member->name);
    send_start(dispatch, shard, now);
    send_task(dispatch, shard, now);
}

void dispatch_take_rejoin(struct dispatch *dispatch, const struct member *member, bool data_changed,
                          double now)
{
    struct dispatch_shard *shard = shard_of(dispatch, member);
    if (shard == NULL)
        return;
    if (data_changed) {
        struct error fault;
        error_format(&fault, ERROR_CONFLICT,
                     "worker %s came back with changed data in mid-fit; run the fit again to use "
                     "the new data",
                     member->name);
        dispatch_abort(dispatch, &fault, now);
        return;
    }
    log_info(dispatch->log, "rebuild", "rebuilding the aggregate from the best point, for %s",
             member->name);
    if (is_masked(dispatch)) {
        canvass_reopen(dispatch_roster(dispatch));
        return;
    }
    shard->starts = 0;
    coordinator_restart(dispatch->fit.coordinator, now);
    send_start(dispatch, shard, now);
}

bool dispatch_is_overdealt(const struct dispatch *dispatch, const struct member *member)
{
    const struct dispatch_shard *shard = shard_of(dispatch, member);
    if (shard == NULL || dispatch->fit.parts == NULL)
        return false;
    const struct deal_part *part = &dispatch->fit.parts[shard->index];
    const struct deal_part now = deal_measure(member, &dispatch->fit.deal);
    return now.capacity == 0 || now.capacity < part->rows ||
           now.coordinator_memory < dispatch->fit.coordinator_memory;
}

bool dispatch_includes(const struct dispatch *dispatch, const struct member *member)
{
    return shard_of(dispatch, member) != NULL;
}

/* Statistics. */

void dispatch_forget(struct dispatch *dispatch, const struct member *member)
{
    assert(!dispatch_includes(dispatch, member));
    dispatch->records[member->id] = (struct member_record){0};
}

void dispatch_update_rates(struct dispatch *dispatch)
{
    const struct members *members = dispatch->members;
    for (size_t i = 0; i < members->count; i++) {
        struct member_record *record = &dispatch->records[members->list[i]->id];
        record->rate = (double)(record->updates - record->updates_at_heartbeat) / HEARTBEAT_SECONDS;
        record->updates_at_heartbeat = record->updates;
    }
}

struct dispatch_statistics dispatch_statistics(const struct dispatch *dispatch,
                                               const struct member *member, double now)
{
    const struct member_record *record = &dispatch->records[member->id];
    const struct dispatch_shard *shard = shard_of(dispatch, member);
    const bool working = shard != NULL && pending_task(dispatch, shard) != NULL;
    const bool masking = shard != NULL && is_masked(dispatch) &&
                         dispatch->fit.masked.canvass.entries[shard->index].awaited;
    return (struct dispatch_statistics){
        .in_fit = shard != NULL,
        .working = working || masking,
        .updates = record->updates,
        .rate = record->rate,
        .staleness = record->staleness,
        .busy_seconds = record->busy_seconds + (working ? now - shard->sent_at : 0),
    };
}
