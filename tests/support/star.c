#include "tests/support/star.h"

#include "common/describe/describe.h"
#include "common/net/wire_describe.h"
#include "common/net/wire_options.h"
#include "server/server.h"
#include "tests/support/rosters.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#define MEMORY ((size_t)1 << 30)
#define TICK_SECONDS 0.1
#define LONGEST_RUN_SECONDS 20000.0
#define WORKER_TIMEOUT_SECONDS 300.0

static bool keep_model(struct host *host, const char *text, struct error *error)
{
    struct star *star = (struct star *)host;
    star->model = pool_text(&star->pool, text);
    return pool_check(&star->pool, error);
}

static bool keep_state(struct host *host, const Curvet__SavedState *saved, struct error *error)
{
    struct star *star = (struct star *)host;
    pool_release(&star->state_pool);
    star->saved = MESSAGE_CLONE(&star->state_pool, Curvet__SavedState, saved);
    return pool_check(&star->state_pool, error);
}

struct star *star_open(struct star_setup setup)
{
    struct star *star = POOL_NEW(scratch_pool(), struct star, 1);
    const struct roster *rosters = setup.masked ? rosters_make(setup.sites) : NULL;
    struct error error;
    require(setup.sites <= STAR_MOST_SITES, "too many sites");
    *star = (struct star){{.write_model = keep_model}, setup.sites, .costs = {.latency = 0.001}};
    for (size_t node = 0; node <= setup.sites; node++) {
        snprintf(star->names[node], STAR_NAME_BYTES, node > 0 ? "site%c" : "server",
                 (int)('0' + node - 1));
        star->logs[node] = (struct log){stderr, LOG_INFO, .source = star->names[node]};
    }
    for (size_t i = 0; i < setup.sites; i++) {
        const struct shard_source source = {.paths = &setup.paths[setup.split ? 0 : i],
                                            .path_count = 1,
                                            .part = setup.split ? i : 0,
                                            .parts = setup.split ? setup.sites : 0,
                                            .options = setup.reading,
                                            .all_columns = setup.reading.label == NULL,
                                            .serves_others = true};
        star->rules[i] = (struct site_rules){
            setup.min_rows > 0 ? setup.min_rows : RULES_DEFAULT_MIN_ROWS, .cover_every_fit = true};
        star->resources[i] = (struct site_resources){.min_rows = setup.min_rows,
                                                     .memory = MEMORY,
                                                     .site = star->names[i + 1],
                                                     .roster = setup.masked ? &rosters[i] : NULL,
                                                     .site_terms = setup.site_terms,
                                                     .rules = &star->rules[i]};
        assert_ok(shard_load(&source, NULL, NULL, &star->resources[i].shard, &error), error);
    }
    return star;
}

static void forget_results(struct star *star)
{
    pool_release(&star->pool);
    pool_release(&star->state_pool);
    star->model = NULL;
    star->saved = NULL;
    memset(star->responses, 0, sizeof star->responses);
}

void star_reset(struct star *star)
{
    forget_results(star);
    for (size_t i = 0; i < star->sites; i++)
        history_release(&star->rules[i].history);
}

void star_close(struct star *star)
{
    forget_results(star);
    for (size_t i = 0; i < star->sites; i++) {
        rules_release(&star->rules[i]);
        shard_destroy(&star->resources[i].shard);
        shard_index_destroy(&star->resources[i].index);
    }
}

/* Far apart, since a server numbers its inquiries from its session. */
static uint64_t new_session(struct star *star)
{
    return ++star->sessions << 32;
}

struct machine *star_worker(struct star *star, size_t site)
{
    return worker_create(&(struct worker_setup){star->names[site + 1], "the server",
                                                star->resources[site], new_session(star), NAN,
                                                star->logged ? &star->logs[site + 1] : NULL});
}

Curvet__Job *star_job(const char *options)
{
    Curvet__Job *job = POOL_NEW(scratch_pool(), Curvet__Job, 1);
    struct fit_options parsed = fit_options_defaults();
    struct error error;
    curvet__job__init(job);
    for (char *rest = format("%s", options), *value; (value = strsep(&rest, ";")) != NULL;) {
        const char *name = strsep(&value, "=");
        assert_ok(name[0] == '\0' ||
                      fit_option_set(&parsed, name, value != NULL ? value : "true", &error),
                  error);
    }
    assert_ok(
        fit_options_complete(&parsed, &error) &&
            fit_options_export(&parsed, scratch_pool(), &job->settings, &job->n_settings, &error),
        error);
    return job;
}

/* Taps. */

static bool send_tapped(struct port *port, link_id link, struct bytes bytes)
{
    const struct star_tap *tap = (const struct star_tap *)port;
    tap->star->observe((size_t)(tap - tap->star->taps), link, bytes);
    return tap->real_port->send(tap->real_port, link, bytes);
}

static void pulse_tapped(struct port *port, struct bytes bytes)
{
    const struct star_tap *tap = (const struct star_tap *)port;
    tap->star->observe((size_t)(tap - tap->star->taps), 0, bytes);
    tap->real_port->pulse(tap->real_port, bytes);
}

static void spend_tapped(struct port *port, size_t rows, double seconds)
{
    struct port *real = ((struct star_tap *)port)->real_port;
    real->spend(real, rows, seconds);
}

static void start_tapped(struct machine *machine, double now)
{
    struct star_tap *tap =
        (struct star_tap *)((char *)machine->ops - offsetof(struct star_tap, ops));
    tap->real_port = machine->port;
    tap->port = (struct port){send_tapped, machine->port->pulse != NULL ? pulse_tapped : NULL,
                              .spend = spend_tapped};
    machine->port = &tap->port;
    tap->real_ops->start(machine, now);
}

/* Runs. */

static bool start_node(struct star *star, struct simulator *simulator, size_t node,
                       const Curvet__Job *job, struct error *error)
{
    const struct server_setup setup = {
        star->sites,         WORKER_TIMEOUT_SECONDS, job,
        .once = job != NULL, .saved = star->saved,   .session = new_session(star),
        .memory = MEMORY,    .host = &star->host,    .log = star->logged ? &star->logs[0] : NULL};
    struct machine *machine = node > 0 ? star_worker(star, node - 1) : NULL;
    if (node > 0 ? machine == NULL && !error_no_memory(error)
                 : !server_create(&setup, &machine, error))
        return false;
    simulator_place(simulator, node, NULL); /* the last one there still uses the tap */
    if (star->observe != NULL) {
        struct star_tap *tap = &star->taps[node];
        *tap = (struct star_tap){.ops = *machine->ops, .real_ops = machine->ops, .star = star};
        tap->ops.start = start_tapped;
        machine->ops = &tap->ops;
    }
    simulator_place(simulator, node, machine);
    return true;
}

/* Repeats its request each heartbeat, as `curvet describe` does. */
struct client {
    struct machine machine;
    struct star *star;
    size_t number;
    Curvet__DescribeRequest *request;
};

static void client_step(struct machine *machine, double now)
{
    const struct client *client = (const struct client *)machine;
    Curvet__Describe describe = CURVET__DESCRIBE__INIT;
    Curvet__Request request = CURVET__REQUEST__INIT;
    if (now < machine->wake_at)
        return;
    describe.id = 1 + client->number;
    describe.request = client->request;
    request.body_case = CURVET__REQUEST__BODY_DESCRIBE;
    request.describe = &describe;
    machine_send(machine, 0, &ENVELOPE(REQUEST, request, &request));
    machine->wake_at = now + HEARTBEAT_SECONDS;
}

static void client_receive(struct machine *machine, const struct sender *sender,
                           const Curvet__Envelope *envelope, double now)
{
    const struct client *client = (const struct client *)machine;
    (void)sender, (void)now;
    if (envelope->response->body_case == CURVET__RESPONSE__BODY_QUEUED)
        return;
    client->star->responses[client->number] =
        MESSAGE_CLONE(&client->star->pool, Curvet__Response, envelope->response);
    machine_finish(machine);
}

static void client_destroy(struct machine *machine)
{
    (void)machine;
}

/* Goes on until the clients have finished, or the server if there are none. */
static bool run(struct star *star, const Curvet__Job *job, struct client *clients, size_t count,
                struct error *error)
{
    const size_t nodes = 1 + star->sites;
    struct simulator *simulator = simulator_create(nodes + count, &star->costs, 1,
                                                   star->faults ? &star->faults->model : NULL);
    star->host.save_state = star->faults != NULL ? keep_state : NULL;
    bool ok = simulator != NULL || error_no_memory(error), ended = false;
    for (size_t node = 0; ok && node < nodes; node++)
        ok = start_node(star, simulator, node, job, error);
    for (size_t i = 0; ok && i < count; i++)
        simulator_place(simulator, nodes + i, &clients[i].machine);
    while (ok && !ended) {
        simulator_advance(simulator, simulator_now(simulator) + TICK_SECONDS);
        for (size_t node; ok && star->faults && fault_plan_advance(star->faults, simulator, &node);)
            ok = start_node(star, simulator, node, job, error);
        const struct machine *server = simulator_machine(simulator, 0);
        ended = count > 0 || (server != NULL && server->finished);
        for (size_t i = 0; i < count; i++)
            ended &= clients[i].machine.finished;
        if (ok) {
            *error = simulator_error(simulator)->kind != ERROR_NONE ? *simulator_error(simulator)
                     : server != NULL && server->finished           ? server->error
                                                                    : (struct error){0};
            star->seconds = simulator_now(simulator);
            ok = error->kind == ERROR_NONE &&
                 (star->seconds < LONGEST_RUN_SECONDS || error_runtime(error, "it never ended"));
        }
    }
    simulator_destroy(&simulator);
    return ok && pool_check(&star->pool, error);
}

bool star_run_fit(struct star *star, const Curvet__Job *job, struct error *error)
{
    forget_results(star);
    return run(star, job, NULL, 0, error);
}

bool star_run_descriptions(struct star *star, const struct describe_request *requests, size_t count,
                           struct error *error)
{
    static const struct machine_ops ops = {client_step, client_receive, client_step,
                                           .destroy = client_destroy};
    struct client clients[STAR_MOST_CLIENTS];
    forget_results(star);
    for (size_t i = 0; i < count; i++)
        clients[i] = (struct client){
            {.ops = &ops}, star, i, describe_request_to_wire(&requests[i], &star->pool)};
    return pool_check(&star->pool, error) && run(star, NULL, clients, count, error);
}

struct model star_fit(struct star *star, const char *options)
{
    struct model model;
    struct error error;
    require(star_run_fit(star, star_job(options), &error) &&
                model_from_text(star->model, strlen(star->model), scratch_pool(), &model, &error),
            "%s: %s", options, error.message);
    return model;
}

struct pooled_description star_description(const struct star *star, size_t client,
                                           struct describe_request request)
{
    const Curvet__Response *response = star->responses[client];
    struct pooled_description pooled;
    struct error error;
    require(response->body_case == CURVET__RESPONSE__BODY_DESCRIPTIONS, "%s",
            response->result->message);
    const size_t count = response->descriptions->n_parts;
    struct description *parts = POOL_NEW(scratch_pool(), struct description, count);
    for (size_t i = 0; i < count; i++)
        assert_ok(description_from_wire(response->descriptions->parts[i], scratch_pool(), &parts[i],
                                        &error),
                  error);
    assert_ok(describe_pool(&request, parts, count, NULL, scratch_pool(), &pooled, &error), error);
    return pooled;
}

struct pooled_description star_describe(struct star *star, struct describe_request request)
{
    struct error error;
    assert_ok(star_run_descriptions(star, &request, 1, &error), error);
    return star_description(star, 0, request);
}

const char *star_refuse_fit(struct star *star, const char *options)
{
    struct error error;
    require(!star_run_fit(star, star_job(options), &error), "%s was not refused", options);
    require(error.kind == ERROR_INPUT && star->model == NULL, "%s: %s", options, error.message);
    return format("%s", error.message);
}

const char *star_refuse_description(struct star *star, struct describe_request request)
{
    struct error error;
    assert_ok(star_run_descriptions(star, &request, 1, &error), error);
    assert_int_equal(star->responses[0]->body_case, CURVET__RESPONSE__BODY_RESULT);
    result_from_wire(star->responses[0]->result, &error);
    require(error.kind == ERROR_INPUT, "%s", error.message);
    return format("%s", error.message);
}
