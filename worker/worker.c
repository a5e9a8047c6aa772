#include "worker/worker.h"

#include "common/base/text.h"
#include "common/net/wire_describe.h"
#include "common/net/wire_options.h"
#include "common/net/wire_site.h"
#include "common/net/wire_task.h"
#include "worker/masked_site.h"
#include "worker/speed_test.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>

#define SERVER_LINK 0
/* Between log lines about a missing server: often enough to show life, without flooding. */
#define REMINDER_SECONDS 10.0

/* What the worker knows of its server. */
struct contact {
    bool joined;
    double heard_at, reminded_at;
    double silence; /* counted in heartbeats, so that a long task is not blamed on the server */
    char link_trouble[256]; /* why the link is down, in brackets for the log; or empty */
};

struct worker {
    struct machine machine;
    struct worker_setup setup;
    struct pool pool;
    Curvet__Profile *profile;
    Curvet__Summary *summary; /* NULL if it was started without roles, or has a rare level */
    struct contact server;
    double next_heartbeat;
    struct speed_test speed_test;

    uint64_t fit;    /* the server's number for it; 0 between fits */
    uint64_t starts; /* fits begun so far, by which the server sees that state was lost */
    struct site_fit site;
    struct masked_site masked; /* in place of all that, with a roster */
    struct error refusal;      /* why there is no executor for the fit */
};

static Curvet__FromWorker new_message(const struct worker *worker,
                                      Curvet__FromWorker__BodyCase body)
{
    Curvet__FromWorker message = CURVET__FROM_WORKER__INIT;
    message.session = worker->setup.session;
    message.body_case = body;
    return message;
}

/* A message that does not leave needs no remedy here: in one process the driver ends the run, and
 * over a network the protocol repeats it. */
static void send_message(struct worker *worker, Curvet__FromWorker *message)
{
    machine_send(&worker->machine, SERVER_LINK, &ENVELOPE(FROM_WORKER, from_worker, message));
}

/* `summary` is NULL for a worker without roles, whose server takes a profile alone. */
static void send_hello(struct worker *worker, Curvet__Summary *summary)
{
    Curvet__Hello hello = CURVET__HELLO__INIT;
    Curvet__FromWorker message =
        new_message(worker, summary != NULL ? CURVET__FROM_WORKER__BODY_HELLO
                                            : CURVET__FROM_WORKER__BODY_INTRODUCTION);
    hello.name = (char *)worker->setup.name;
    hello.summary = summary;
    hello.profile = worker->profile;
    hello.dynamic = worker->setup.resources.dynamic;
    hello.reading = worker->setup.resources.reading;
    Curvet__MemoryBudget budget = memory_budget_to_wire(&worker->setup.resources.budget);
    hello.budget = budget.limit > 0 ? &budget : NULL;
    message.hello = &hello; /* which shares its place with `introduction` */
    send_message(worker, &message);
}

/* A worker without roles first learns whether the server needs them, and a dynamic one whether it
 * deals rows. Every release answers a pong from a stranger with `unknown`, and greet_server goes on
 * from there. */
static void call_server(struct worker *worker)
{
    Curvet__FromWorker probe = new_message(worker, CURVET__FROM_WORKER__BODY_PONG);
    if (worker->summary != NULL && !worker->setup.resources.dynamic)
        send_hello(worker, worker->summary);
    else
        send_message(worker, &probe);
}

/* Release 0.1.0 needs the summary that a fit without a formula would ask for. */
static void greet_older_server(struct worker *worker)
{
    const struct fit_options options = fit_options_defaults();
    struct site_resources site = worker->setup.resources;
    struct site_response response = {0};
    struct error error;
    if (site.roster != NULL) {
        error_format(
            &error, ERROR_INPUT,
            "the server at %s runs an older release, which cannot take masked sums; upgrade it",
            worker->setup.server);
        machine_fail(&worker->machine, &error);
        return;
    }
    site.own_rows = true; /* the error stays here */
    if (site_respond(&site, &(struct site_request){SITE_FINDING, .options = &options}, &response,
                     &error)) {
        Curvet__Summary *summary = summary_to_wire(response.finding.summary, &response.pool);
        if (summary != NULL)
            send_hello(worker, summary);
    } else {
        Curvet__FromWorker notice = new_message(worker, CURVET__FROM_WORKER__BODY_CANNOT_LOAD);
        notice.cannot_load = (char *)worker->setup.name;
        send_message(worker, &notice);
        error_prefix(&error, "the server at %s runs an older release, which knows no formulas",
                     worker->setup.server);
        machine_fail(&worker->machine, &error);
    }
    site_response_release(&response);
}

/* Such a server would count every row once for each worker. */
static void leave_older_server(struct worker *worker)
{
    struct error error;
    error_format(&error, ERROR_INPUT,
                 "the server at %s runs an older release, which does not know --shard dynamic; "
                 "upgrade it, or give --shard I/N",
                 worker->setup.server);
    machine_fail(&worker->machine, &error);
}

static void greet_server(struct worker *worker, const Curvet__ToWorker *unknown)
{
    const bool dynamic = worker->setup.resources.dynamic;
    worker->server.joined = false;
    if (dynamic && !unknown->deals_rows)
        leave_older_server(worker);
    else if (dynamic)
        send_hello(worker, worker->summary);
    else if (worker->summary == NULL && unknown->takes_profiles)
        send_hello(worker, NULL);
    else if (worker->summary == NULL)
        greet_older_server(worker);
}

static void send_decline(struct worker *worker)
{
    Curvet__Decline decline = decline_to_wire(worker->fit, &worker->refusal);
    Curvet__FromWorker message = new_message(worker, CURVET__FROM_WORKER__BODY_DECLINE);
    assert(error_is_failure(worker->refusal.kind));
    message.decline = &decline;
    send_message(worker, &message);
}

static void answer_ping(struct worker *worker, uint64_t ping)
{
    Curvet__FromWorker message = new_message(worker, CURVET__FROM_WORKER__BODY_PONG);
    if (!worker->server.joined)
        log_info(worker->machine.log, "joined", "joined %s as %s", worker->setup.server,
                 worker->setup.name);
    worker->server.joined = true;
    message.pong = ping;
    send_message(worker, &message);
}

static void send_speed(struct worker *worker)
{
    Curvet__Speed speed = CURVET__SPEED__INIT;
    Curvet__FromWorker message = new_message(worker, CURVET__FROM_WORKER__BODY_SPEED);
    speed.id = worker->speed_test.id;
    speed.speed = worker->speed_test.speed;
    message.speed = &speed;
    send_message(worker, &message);
}

/* The server repeats its request until the answer has come. */
static void measure_speed(struct worker *worker, uint64_t id, double now)
{
    if (id != worker->speed_test.id)
        speed_test_begin(&worker->speed_test, id, now);
    else if (!worker->speed_test.running)
        send_speed(worker);
}

static void leave(struct worker *worker)
{
    Curvet__FromWorker message = new_message(worker, CURVET__FROM_WORKER__BODY_BYE);
    message.bye = true;
    send_message(worker, &message);
    machine_finish(&worker->machine);
}

/* Leaves the fit, for the reason in `refusal`. */
static void decline_fit(struct worker *worker)
{
    log_error(worker->machine.log, "declined", "cannot take part in the fit: %s",
              worker->refusal.message);
    site_fit_end(&worker->site);
    send_decline(worker);
}

/* In this and the next, the message borrows from `found`. */
static bool add_description(const struct worker *worker, const Curvet__Inquiry *inquiry,
                            struct site_response *found, Curvet__InquiryResponse *message,
                            struct error *error)
{
    struct describe_request describe;
    const struct site_request request = {SITE_DESCRIPTION, .describe = &describe,
                                         .requester = inquiry->requester};
    if (!describe_request_from_wire(inquiry->describe, &found->pool, &describe, error) ||
        !site_respond(&worker->setup.resources, &request, found, error))
        return false;
    message->description = description_to_wire(&found->description, &found->pool);
    return pool_check(&found->pool, error);
}

static bool add_finding(const struct worker *worker, const Curvet__Inquiry *inquiry,
                        struct site_response *found, Curvet__InquiryResponse *message,
                        struct error *error)
{
    struct fit_options options;
    const struct site_request request = {
        SITE_FINDING, &options, .question = question_from_wire(inquiry->question, &found->pool),
        .requester = inquiry->requester};
    if (!pool_check(&found->pool, error) ||
        !fit_options_import(inquiry->settings, inquiry->n_settings, TOPOLOGY_STAR, &options,
                            error) ||
        !site_respond(&worker->setup.resources, &request, found, error))
        return false;
    message->finding = finding_to_wire(&found->finding, &found->pool);
    return pool_check(&found->pool, error);
}

static void decline_inquiry(struct worker *worker, const Curvet__Inquiry *inquiry,
                            const struct error *why)
{
    Curvet__InquiryResponse response = CURVET__INQUIRY_RESPONSE__INIT;
    Curvet__FromWorker message = new_message(worker, CURVET__FROM_WORKER__BODY_INQUIRY_RESPONSE);
    Curvet__Decline decline = decline_to_wire(0, why);
    log_warning(worker->machine.log, "declined", "cannot answer: %s", why->message);
    response.id = inquiry->id;
    response.decline = &decline;
    message.inquiry_response = &response;
    send_message(worker, &message);
}

static void answer_masked_inquiry(struct worker *worker, const Curvet__Inquiry *inquiry)
{
    Curvet__FromWorker message = new_message(worker, CURVET__FROM_WORKER__BODY_INQUIRY_RESPONSE);
    const Curvet__InquiryResponse *response;
    struct error error;
    if (!masked_site_respond(&worker->masked, inquiry, &response, &error)) {
        decline_inquiry(worker, inquiry, &error);
    } else if (response != NULL) {
        masked_site_charge(&worker->masked, &worker->machine);
        message.inquiry_response = (Curvet__InquiryResponse *)response;
        send_message(worker, &message);
    }
}

static void answer_inquiry(struct worker *worker, const Curvet__Inquiry *inquiry)
{
    Curvet__InquiryResponse response = CURVET__INQUIRY_RESPONSE__INIT;
    Curvet__FromWorker message = new_message(worker, CURVET__FROM_WORKER__BODY_INQUIRY_RESPONSE);
    struct site_response found = {0};
    struct error error;
    response.id = inquiry->id;
    message.inquiry_response = &response;
    if ((inquiry->describe != NULL ? add_description : add_finding)(worker, inquiry, &found,
                                                                    &response, &error))
        send_message(worker, &message);
    else
        decline_inquiry(worker, inquiry, &error);
    site_response_release(&found);
}

static void begin_fit(struct worker *worker, const Curvet__Start *start)
{
    struct fit_options options;
    if (start->fit == worker->fit)
        return;
    worker->fit = start->fit;
    worker->starts++;
    if (worker->setup.resources.roster != NULL) {
        error_format(&worker->refusal, ERROR_INPUT,
                     "this site has --roster, and sends only masked sums");
        decline_fit(worker);
        return;
    }
    const Curvet__Share *dealt = start->share;
    const struct site_share share =
        dealt != NULL ? (struct site_share){dealt->first, dealt->end, dealt->parts}
                      : (struct site_share){0};
    struct pool pool = {0};
    const struct schema *schema = schema_from_wire(start->schema, &pool);
    if (pool_check(&pool, &worker->refusal) &&
        fit_options_import(start->settings, start->n_settings, TOPOLOGY_STAR, &options,
                           &worker->refusal) &&
        site_fit_begin_share(&worker->site, &worker->setup.resources, &options, schema,
                             start->index, start->requester, share, &worker->refusal))
        log_info(worker->machine.log, "fit", "fitting %s on %s features", fit_loss(&options)->name,
                 text_count(start->schema->features).text);
    else
        decline_fit(worker);
    pool_release(&pool);
}

/* The reply's arrays are lent: they stay as they are until the server sends a newer task, and by
 * then it has either read them or stopped waiting for them. */
static bool send_reply(struct worker *worker, const Curvet__Reply *reply, struct error *error)
{
    Curvet__Answer answer = CURVET__ANSWER__INIT;
    Curvet__FromWorker message = new_message(worker, CURVET__FROM_WORKER__BODY_ANSWER);
    Curvet__RowRange used = CURVET__ROW_RANGE__INIT;
    used.first = worker->site.first_row;
    used.end = worker->site.end_row;
    used.rows = worker->site.all_rows;
    answer.used = worker->setup.resources.dynamic ? &used : NULL;
    answer.fit = worker->fit;
    answer.starts = worker->starts;
    answer.reply = (Curvet__Reply *)reply;
    message.answer = &answer;
    const struct loan arrays = {{reply->vector, reply->extra, reply->curvature}, NULL};
    const struct sent sent = machine_lend(&worker->machine, SERVER_LINK,
                                          &ENVELOPE(FROM_WORKER, from_worker, &message), arrays);
    return !sent.out_of_memory || error_raise(error, ERROR_MEMORY, "out of memory for a message");
}

static bool answer_task(struct worker *worker, const Curvet__Task *message, struct error *error)
{
    const struct problem *shape = executor_problem(worker->site.executor);
    struct task task;
    const struct reply *reply;
    if (!task_from_wire(message, shape, TOPOLOGY_STAR, &task, error) ||
        !site_fit_run(&worker->site, &task, &reply, error))
        return false;
    if (reply == NULL) /* a late copy of an old task */
        return true;
    struct wire_reply wire;
    reply_to_wire(reply, &task, shape, &wire);
    site_fit_charge(&worker->site, &worker->machine);
    return send_reply(worker, &wire.message, error);
}

static void take_assignment(struct worker *worker, const Curvet__Assignment *assignment)
{
    if (assignment->fit != worker->fit || worker->fit == 0 || assignment->task == NULL)
        return;
    if (worker->site.executor == NULL) /* the first decline may have been lost */
        send_decline(worker);
    else if (!answer_task(worker, assignment->task, &worker->refusal))
        decline_fit(worker);
}

static void end_fit(struct worker *worker, const Curvet__Finish *finish)
{
    if ((finish->fit == worker->fit && worker->fit != 0) ||
        masked_site_end_fit(&worker->masked, finish->fit)) {
        site_fit_end(&worker->site);
        worker->fit = 0;
        log_event(worker->machine.log, finish->failed ? LOG_WARNING : LOG_INFO, "done", NULL,
                  "the fit %s", finish->outcome);
    }
    if (finish->dismiss) {
        log_event(worker->machine.log, finish->failed ? LOG_WARNING : LOG_INFO, "exit", NULL,
                  "dismissed by the server%s",
                  finish->failed ? ", whose fit failed; its log has the cause" : "");
        leave(worker);
    }
}

static void dispatch(struct worker *worker, const Curvet__ToWorker *message, double now)
{
    switch (message->body_case) {
    case CURVET__TO_WORKER__BODY_PING:
        answer_ping(worker, message->ping);
        if (message->measure != 0 && worker->setup.resources.dynamic)
            measure_speed(worker, message->measure, now);
        break;
    case CURVET__TO_WORKER__BODY_UNKNOWN:
        greet_server(worker, message);
        break;
    case CURVET__TO_WORKER__BODY_INQUIRY:
        if (worker->setup.resources.roster != NULL)
            answer_masked_inquiry(worker, message->inquiry);
        else
            answer_inquiry(worker, message->inquiry);
        break;
    case CURVET__TO_WORKER__BODY_START:
        begin_fit(worker, message->start);
        break;
    case CURVET__TO_WORKER__BODY_ASSIGNMENT:
        take_assignment(worker, message->assignment);
        break;
    case CURVET__TO_WORKER__BODY_FINISH:
        end_fit(worker, message->finish);
        break;
    default:
        break;
    }
}

static void receive(struct machine *machine, const struct sender *sender,
                    const Curvet__Envelope *envelope, double now)
{
    struct worker *worker = (struct worker *)machine;
    struct error error;
    if (envelope->body_case == CURVET__ENVELOPE__BODY_REFUSAL) {
        refusal_from_wire(envelope->refusal, &error);
        error_prefix(&error, "refused by %s", worker->setup.server);
        machine_fail(machine, &error);
    } else if (envelope->body_case != CURVET__ENVELOPE__BODY_TO_WORKER) {
        machine_drop(machine, sender, "it is not meant for a worker", now);
    } else if (envelope->to_worker->session == worker->setup.session) {
        worker->server.heard_at = now;
        worker->server.silence = 0;
        dispatch(worker, envelope->to_worker, now);
    }
}

static void wait_for_server(struct worker *worker, double now)
{
    const struct worker_setup *setup = &worker->setup;
    struct error error;
    if (now - worker->server.heard_at >= setup->server_timeout) {
        error_format(&error, ERROR_NETWORK, "no word from %s for %s%s", setup->server,
                     text_seconds(now - worker->server.heard_at).text, worker->server.link_trouble);
        machine_fail(&worker->machine, &error);
        return;
    }
    if (now >= worker->server.reminded_at + REMINDER_SECONDS) {
        log_info(worker->machine.log, "waiting", "waiting for the server at %s%s", setup->server,
                 worker->server.link_trouble);
        worker->server.reminded_at = now;
    }
    call_server(worker);
}

static void heartbeat(struct worker *worker, double now)
{
    worker->next_heartbeat = now + HEARTBEAT_SECONDS;
    worker->server.silence += HEARTBEAT_SECONDS;
    if (worker->server.joined && worker->server.silence > LOST_SECONDS) {
        log_warning(worker->machine.log, "lost",
                    "no word from the server for %g s; keeping the rows loaded until it is back",
                    LOST_SECONDS);
        worker->server.joined = false;
    }
    if (!worker->server.joined)
        wait_for_server(worker, now);
}

static void step(struct machine *machine, double now)
{
    struct worker *worker = (struct worker *)machine;
    struct speed_test *test = &worker->speed_test;
    if (now >= worker->next_heartbeat)
        heartbeat(worker, now);
    if (test->running && speed_test_advance(test, worker->setup.resources.team, machine, now))
        send_speed(worker);
    machine->wake_at = test->running ? now : worker->next_heartbeat;
}

static void start(struct machine *machine, double now)
{
    struct worker *worker = (struct worker *)machine;
    Curvet__FromWorker pulse = new_message(worker, CURVET__FROM_WORKER__BODY_PULSE);
    pulse.pulse = true;
    machine_set_pulse(machine, &ENVELOPE(FROM_WORKER, from_worker, &pulse));
    machine->wake_at = worker->next_heartbeat =
        machine_may_lose_parties(machine) ? now + HEARTBEAT_SECONDS : INFINITY;
    worker->server.heard_at = now;
    worker->server.reminded_at = -INFINITY;
    call_server(worker);
}

static void link_changed(struct machine *machine, link_id link, enum link_state state,
                         const char *why, double now)
{
    struct worker *worker = (struct worker *)machine;
    struct error error;
    (void)link, (void)now;
    worker->server.link_trouble[0] = '\0';
    if (state == LINK_DOWN)
        text_append(worker->server.link_trouble, sizeof worker->server.link_trouble, " (%s)", why);
    if (state == LINK_UP) {
        call_server(worker);
    } else if (state == LINK_REFUSED) {
        error_format(&error, ERROR_NETWORK, "refused by %s: %s", worker->setup.server, why);
        machine_fail(machine, &error);
    } else if (worker->server.joined) {
        log_warning(machine->log, "lost",
                    "lost the server%s; keeping the rows loaded until it is back",
                    worker->server.link_trouble);
        worker->server.joined = false;
    }
}

static void interrupt(struct machine *machine, double now)
{
    (void)now;
    log_info(machine->log, "exit", "interrupted; leaving");
    leave((struct worker *)machine);
}

static void destroy(struct machine *machine)
{
    struct worker *worker = (struct worker *)machine;
    site_fit_end(&worker->site);
    masked_site_release(&worker->masked);
    pool_release(&worker->pool);
    free(worker);
}

static bool prepare_hello(struct worker *worker)
{
    struct site_resources *site = &worker->setup.resources;
    struct site_response response = {0};
    struct error error;
    site->site = site->site != NULL ? site->site : worker->setup.name;
    site->log = worker->setup.log;
    const bool ok =
        site_respond(site, &(struct site_request){.kind = SITE_PROFILE}, &response, &error);
    worker->pool = response.pool;
    if (ok)
        worker->profile = profile_to_wire(&response.profile, &worker->pool);
    worker->masked = (struct masked_site){site, worker->setup.name, .descriptions = 0};
    if (ok && response.finding.summary != NULL)
        worker->summary = summary_to_wire(response.finding.summary, &worker->pool);
    return ok && !worker->pool.failed;
}

struct machine *worker_create(const struct worker_setup *setup)
{
    static const struct machine_ops ops = {start, receive, step, link_changed, interrupt, destroy};
    struct worker *worker = malloc(sizeof *worker);
    if (worker == NULL)
        return NULL;
    *worker = (struct worker){.machine = {.ops = &ops, .log = setup->log}, .setup = *setup};
    if (!prepare_hello(worker)) {
        destroy(&worker->machine);
        return NULL;
    }
    return &worker->machine;
}
