#include "server/server.h"

#include "cli/command.h"
#include "cli/http_flags.h"
#include "cli/interrupt_flags.h"
#include "common/base/system.h"
#include "common/fit/report.h"
#include "operations/call_flags.h"
#include "server/state_file.h"

struct daemon {
    struct http_flags http; /* first, for its host */
    struct interrupt_flags interrupt;
    struct server_setup server;
    struct tcp_setup tcp;
    const char *state_folder, *key_path;
    bool idle, allow_missing;
    struct key_pair key;
    struct keyring keyring;
    struct state_file state;
};

#define FIELD(name) offsetof(struct daemon, name)

static const struct option_spec specs[] = {
    {"listen", OPTION_TEXT, FIELD(tcp.listen), "ADDRESS",
     "where to listen, as tcp://HOST:PORT; * is every interface", .fallback = DEFAULT_ADDRESS},
    {"workers", OPTION_COUNT, FIELD(server.workers), "N", "start when N workers have joined",
     .least = 1, .most = LIMIT_WORKERS},
    {"once", OPTION_FLAG, FIELD(server.once), .help = "dismiss the workers and exit after the fit"},
    {"idle", OPTION_FLAG, FIELD(idle), .help = "run no fit until one is submitted"},
    {"worker-timeout", OPTION_NUMBER, FIELD(server.worker_timeout), "S",
     "fail a fit when a worker has been lost for S seconds", .fallback = "300"},
    {"allow-missing", OPTION_FLAG, FIELD(allow_missing),
     .help = "then fit without that worker's rows instead, and name it in the model"},
    {"state", OPTION_TEXT, FIELD(state_folder), "DIR",
     .help = "save the state here, and resume from it after a crash"},
    {0},
};

static const struct option_spec key_specs[] = {
    {"key", OPTION_TEXT, FIELD(key_path), "FILE", "the server's secret key, from `curvet keygen`",
     .otherwise = "no keys, and loopback only"},
    {"allow", OPTION_TEXT, FIELD(keyring.workers_folder), "DIR",
     .help = "the workers' public keys, as NAME.pub"},
    {"admin", OPTION_TEXT, FIELD(keyring.admins_folder), "DIR",
     .help = "the public keys that may submit, pull and ask for status"},
    {"insecure", OPTION_FLAG, FIELD(tcp.insecure), .help = "listen beyond loopback without keys"},
    {0},
};

static bool save_state(struct host *host, const Curvet__SavedState *state, struct error *error)
{
    return state_file_save(&((struct daemon *)host)->state, state, error);
}

static bool read_keys(struct daemon *daemon, struct invocation *call)
{
    struct keyring *ring = &daemon->keyring;
    if (daemon->key_path == NULL)
        return (ring->workers_folder == NULL && ring->admins_folder == NULL) ||
               error_input(&call->error, "--allow and --admin need the server's own --key");
    if (ring->workers_folder == NULL)
        return error_input(&call->error,
                           "--key needs --allow DIR, the folder of the workers' public keys");
    daemon->tcp.own = &daemon->key;
    daemon->tcp.keyring = ring;
    return key_pair_read(daemon->key_path, &call->log, &daemon->key, &call->error) &&
           keyring_refresh(ring, &call->error);
}

static bool prepare(struct daemon *daemon, struct invocation *call, Curvet__Job *job)
{
    struct server_setup *setup = &daemon->server;
    if (daemon->idle && (setup->once || daemon->http.fit.output != NULL))
        return error_input(&call->error,
                           "--idle runs no fit of its own, so --once and -o do not go with it");
    if (!command_require(call, "workers", setup->workers > 0) || !read_keys(daemon, call) ||
        (daemon->state_folder != NULL &&
         !state_file_open(&daemon->state, daemon->state_folder, &setup->saved, &call->error)) ||
        !fit_flags_prepare(&daemon->http.fit, call, TOPOLOGY_STAR, NULL) ||
        !fit_flags_job(&daemon->http.fit, call, job))
        return false;
    if (daemon->idle && (job->n_settings > 0 || daemon->http.fit.init != NULL))
        log_warning(&call->log, "option",
                    "with --idle the fit options are ignored; give them to `curvet submit`");
    job->allow_missing = daemon->allow_missing;
    setup->message_seconds = SERVER_TCP_MESSAGE_SECONDS;
    daemon->http.fit.host.save_state = daemon->state_folder != NULL ? save_state : NULL;
    setup->job = daemon->idle ? NULL : job;
    setup->will_restart = daemon->interrupt.status != 0;
    setup->session = system_random();
    setup->memory = system_memory();
    setup->host = &daemon->http.fit.host;
    setup->trace = daemon->http.fit.trace;
    daemon->tcp.workers = setup->workers;
    setup->log = daemon->tcp.log = &call->log;
    return true;
}

static bool serve(struct daemon *daemon, struct invocation *call)
{
    struct tcp *tcp = NULL;
    struct machine *machine = NULL;
    bool ok = command_open_tcp(&daemon->tcp, &tcp, &call->error) &&
              http_flags_open(&daemon->http, call, TOPOLOGY_STAR, "starting") &&
              server_create(&daemon->server, &machine, &call->error);
    if (ok) {
        trace_file_begin(&daemon->http.fit.trace_file, REPORT_TRACE_HEADER,
                         server_resumes_own_fit(machine));
        command_run_tcp(tcp, machine);
        ok = invocation_conclude(call, machine);
        if (server_was_cut_short(machine))
            ok = interrupt_flags_conclude(&daemon->interrupt, call, ok);
    }
    tcp_close(&tcp);
    /* The job is done and its workers are gone, so the same command should now start afresh. */
    if (ok && call->status == 0 && daemon->server.once && daemon->state_folder != NULL &&
        server_has_finished_fit(machine))
        state_file_remove(&daemon->state);
    machine_destroy(&machine);
    return ok;
}

static bool run(struct invocation *call)
{
    struct daemon daemon = {0};
    Curvet__Job job;
    const struct option_group groups[] = {{"Server", specs, &daemon},
                                          {"Keys", key_specs, &daemon},
                                          {"Monitoring", http_specs, &daemon.http},
                                          REMOTE_FIT_GROUPS(&daemon.http.fit),
                                          {"Signals", interrupt_specs, &daemon.interrupt},
                                          {0}};
    const bool ok = interrupt_flags_parse(&daemon.interrupt, call, groups, EXIT_DONE) &&
                    prepare(&daemon, call, &job) && serve(&daemon, call);
    http_flags_close(&daemon.http);
    state_file_close(&daemon.state);
    keyring_release(&daemon.keyring);
    return ok;
}

const struct command command_server = {
    .name = "server",
    .summary = "run the parameter server",
    .usage = "--listen tcp://HOST:PORT --workers N [OPTIONS] -o MODEL",
    .description = "Waits for N workers, fits the model to all their rows, and writes it. It then "
                   "stays up, with "
                   "the workers and their data, for `submit`, `pull` and `status`.",
    .example =
        "curvet server --listen tcp://127.0.0.1:7700 --workers 3 --loss logistic -o model.json",
    .run = run,
};
