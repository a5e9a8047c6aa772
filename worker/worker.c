#include "worker/worker.h"

#include "common/base/text.h"
#include "common/net/wire_data.h"

#include <math.h>
#include <stdlib.h>

#define SERVER 0
#define REMINDER_SECONDS 10.0

struct worker {
    struct machine machine;
    struct worker_setup setup;
    struct pool pool;
    Curvet__Summary *summary;
    bool joined;
    double heard_at, reminded_at;
    double silence; /* counted only while awake, so a long task is not blamed on the server */
    char trouble[256];

    uint64_t fit, starts;
    struct site_fit part;
    struct error refusal; /* why there is no executor for the fit */
};

static Curvet__FromWorker message_from(const struct worker *worker,
                                       Curvet__FromWorker__BodyCase body)
{
    Curvet__FromWorker message = CURVET__FROM_WORKER__INIT;
    message.session = worker->setup.session;
    message.body_case = body;
    return message;
}

static void tell(struct worker *worker, Curvet__FromWorker *message)
{
    machine_send(&worker->machine, SERVER, &ENVELOPE(FROM_WORKER, from_worker, message));
}

static void say_hello(struct worker *worker)
{
    Curvet__Hello hello = CURVET__HELLO__INIT;
    Curvet__FromWorker message = message_from(worker, CURVET__FROM_WORKER__BODY_HELLO);
    hello.name = (char *)worker->setup.name;
    hello.summary = worker->summary;
    message.hello = &hello;
    tell(worker, &message);
}

static void leave(struct worker *worker)
{
    Curvet__FromWorker message = message_from(worker, CURVET__FROM_WORKER__BODY_BYE);
    message.bye = true;
    tell(worker, &message);
    machine_finish(&worker->machine);
}

static void decline(struct worker *worker)
{
    Curvet__Decline decline = decline_to_wire(worker->fit, &worker->refusal);
    Curvet__FromWorker message = message_from(worker, CURVET__FROM_WORKER__BODY_DECLINE);
    message.decline = &decline;
    tell(worker, &message);
}

static void give_up_fit(struct worker *worker)
{
    log_error(worker->machine.log, "declined", "cannot take part in the fit: %s",
              worker->refusal.message);
    site_fit_end(&worker->part);
    decline(worker);
}

static void begin_fit(struct worker *worker, const Curvet__Start *start)
{
    struct fit_options options;
    if (start->fit == worker->fit)
        return;
    worker->fit = start->fit;
    worker->starts++;
    struct pool pool = {0};
    const struct schema *schema = schema_from_wire(start->schema, &pool);
    if (pool_check(&pool, &worker->refusal) &&
        fit_options_import(start->settings, start->n_settings, TOPOLOGY_STAR, &options,
                           &worker->refusal) &&
        site_fit_begin(&worker->part, &worker->setup.resources, &options, schema, start->index,
                       &worker->refusal))
        log_info(worker->machine.log, "fit", "fitting %s on %s features", fit_loss(&options)->name,
                 text_count(start->schema->features).text);
    else
        give_up_fit(worker);
    pool_release(&pool);
}

static void do_task(struct worker *worker, const Curvet__Assignment *assignment)
{
    const Curvet__Reply *reply;
    if (assignment->fit != worker->fit || worker->fit == 0 || assignment->task == NULL)
        return;
    if (worker->part.executor == NULL) {
        decline(worker);
    } else if (!executor_run(worker->part.executor, assignment->task, &reply, &worker->refusal)) {
        give_up_fit(worker);
    } else if (reply != NULL) {
        Curvet__Answer answer = CURVET__ANSWER__INIT;
        Curvet__FromWorker message = message_from(worker, CURVET__FROM_WORKER__BODY_ANSWER);
        answer.fit = worker->fit;
        answer.starts = worker->starts;
        answer.reply = (Curvet__Reply *)reply;
        message.answer = &answer;
        site_fit_charge(&worker->part, &worker->machine);
        tell(worker, &message);
    }
}

static void end_fit(struct worker *worker, const Curvet__Finish *finish)
{
    if (finish->fit == worker->fit && worker->fit != 0) {
        site_fit_end(&worker->part);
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

static void obey(struct worker *worker, const Curvet__ToWorker *order)
{
    Curvet__FromWorker pong = message_from(worker, CURVET__FROM_WORKER__BODY_PONG);
    switch (order->body_case) {
    case CURVET__TO_WORKER__BODY_PING:
        if (!worker->joined)
            log_info(worker->machine.log, "joined", "joined %s as %s", worker->setup.server,
                     worker->setup.name);
        worker->joined = true;
        pong.pong = order->ping;
        tell(worker, &pong);
        break;
    case CURVET__TO_WORKER__BODY_UNKNOWN:
        worker->joined = false;
        break;
    case CURVET__TO_WORKER__BODY_START:
        begin_fit(worker, order->start);
        break;
    case CURVET__TO_WORKER__BODY_ASSIGNMENT:
        do_task(worker, order->assignment);
        break;
    case CURVET__TO_WORKER__BODY_FINISH:
        end_fit(worker, order->finish);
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
        worker->heard_at = now;
        worker->silence = 0;
        obey(worker, envelope->to_worker);
    }
}

static void wait_for_server(struct worker *worker, double now)
{
    const struct worker_setup *setup = &worker->setup;
    struct error error;
    if (now - worker->heard_at >= setup->server_timeout) {
        error_format(&error, ERROR_RUNTIME, "no word from %s for %s%s", setup->server,
                     text_seconds(now - worker->heard_at).text, worker->trouble);
        machine_fail(&worker->machine, &error);
        return;
    }
    if (now >= worker->reminded_at + REMINDER_SECONDS) {
        log_info(worker->machine.log, "waiting", "waiting for the server at %s%s", setup->server,
                 worker->trouble);
        worker->reminded_at = now;
    }
    say_hello(worker);
}

static void step(struct machine *machine, double now)
{
    struct worker *worker = (struct worker *)machine;
    if (now < machine->wake_at)
        return;
    machine->wake_at = now + HEARTBEAT_SECONDS;
    worker->silence += HEARTBEAT_SECONDS;
    if (worker->joined && worker->silence > LOST_SECONDS) {
        log_warning(machine->log, "lost",
                    "no word from the server for %g s; keeping the rows loaded until it is back",
                    LOST_SECONDS);
        worker->joined = false;
    }
    if (!worker->joined)
        wait_for_server(worker, now);
}

static void start(struct machine *machine, double now)
{
    struct worker *worker = (struct worker *)machine;
    Curvet__FromWorker pulse = message_from(worker, CURVET__FROM_WORKER__BODY_PULSE);
    pulse.pulse = true;
    machine_set_pulse(machine, &ENVELOPE(FROM_WORKER, from_worker, &pulse));
    machine->wake_at = machine_may_lose_parties(machine) ? now + HEARTBEAT_SECONDS : INFINITY;
    worker->heard_at = now;
    worker->reminded_at = -INFINITY;
    say_hello(worker);
}

static void link_changed(struct machine *machine, link_id link, enum link_state state,
                         const char *why, double now)
{
    struct worker *worker = (struct worker *)machine;
    struct error error;
    (void)link, (void)now;
    worker->trouble[0] = '\0';
    if (state == LINK_DOWN)
        text_append(worker->trouble, sizeof worker->trouble, " (%s)", why);
    if (state == LINK_UP) {
        say_hello(worker);
    } else if (state == LINK_REFUSED) {
        error_format(&error, ERROR_RUNTIME, "refused by %s: %s", worker->setup.server, why);
        machine_fail(machine, &error);
    } else if (worker->joined) {
        log_warning(machine->log, "lost",
                    "lost the server%s; keeping the rows loaded until it is back", worker->trouble);
        worker->joined = false;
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
    site_fit_end(&((struct worker *)machine)->part);
    pool_release(&((struct worker *)machine)->pool);
    free(machine);
}

struct machine *worker_create(const struct worker_setup *setup)
{
    static const struct machine_ops ops = {start, receive, step, link_changed, interrupt, destroy};
    struct worker *worker = malloc(sizeof *worker);
    if (worker == NULL)
        return NULL;
    *worker = (struct worker){.machine = {.ops = &ops, .log = setup->log}, .setup = *setup};
    worker->summary = summary_to_wire(shard_summary(setup->resources.shard), &worker->pool);
    if (worker->summary == NULL) {
        destroy(&worker->machine);
        return NULL;
    }
    return &worker->machine;
}
