#include "cli/command.h"
#include "common/watch/fetch.h"
#include "common/watch/status_json.h"
#include "common/watch/status_table.h"
#include "operations/client.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

struct view {
    struct client client;
    const char *http;
    bool json, watch;
    bool terminal;
    size_t shown; /* how many statuses have been printed */
};

#define FIELD(name) offsetof(struct view, name)

static const struct option_spec http_specs[] = {
    {"http", OPTION_TEXT, FIELD(http), "[HOST:]PORT",
     .help = "ask the --http port of a server or peer instead, which needs no key; as a health "
             "check, it exits with 0 if that answers and 1 if not"},
    {0},
};

static const struct option_spec specs[] = {
    {"json", OPTION_FLAG, FIELD(json), .help = "print a line of JSON instead of the table"},
    {"watch", OPTION_FLAG, FIELD(watch), .help = "refresh each second, until interrupted"},
    {0},
};

static bool print_json(const Curvet__Status *status, struct error *error)
{
    json_t *object = status_json(status);
    char *text = json_dumps(object, 0);
    json_decref(object);
    if (text == NULL)
        return error_no_memory(error);
    puts(text);
    free(text);
    return true;
}

static void print_table(const struct view *view, const Curvet__Status *status)
{
    const char *no_colour = getenv("NO_COLOR");
    const bool redraw = view->watch && view->terminal;
    struct winsize window;
    const bool sized =
        redraw && ioctl(STDOUT_FILENO, TIOCGWINSZ, &window) == 0 && window.ws_row > 0;
    fputs(redraw ? "\033[H\033[J" : view->shown > 0 ? "\n" : "", stdout);
    status_print_table(stdout, status,
                       view->terminal && (no_colour == NULL || no_colour[0] == '\0'),
                       sized ? window.ws_row : SIZE_MAX);
}

static bool show(struct view *view, const Curvet__Status *status, struct error *error)
{
    if (!view->json)
        print_table(view, status);
    else if (!print_json(status, error))
        return false;
    view->shown++;
    return fflush(stdout) == 0 ||
           error_errno(error, ERROR_SYSTEM, errno, "cannot write to standard output");
}

static void respond(struct client *client, const Curvet__Response *response)
{
    struct view *view = (struct view *)client;
    struct error error;
    if (response->body_case != CURVET__RESPONSE__BODY_STATUS)
        return;
    if (!show(view, response->status, &error))
        machine_fail(&client->machine, &error);
    else if (!view->watch)
        machine_finish(&client->machine);
}

static void stop_watching(struct client *client)
{
    machine_finish(&client->machine);
}

/* A container may set CURVET_HTTP for its own server, and that must not hide a --server. */
static bool uses_http(const struct view *view)
{
    const bool named = view->client.server.server != options_find(call_specs, "server")->fallback;
    return view->http != NULL && !(named && view->http == getenv("CURVET_HTTP"));
}

static bool run_over_http(struct view *view, struct error *error)
{
    struct unpacker unpacker = {0};
    const Curvet__Status *status;
    bool ok;
    while ((ok = fetch_status(view->http, view->client.timeout, &unpacker, &status, error) &&
                 show(view, status, error)) &&
           view->watch)
        sleep((unsigned)HEARTBEAT_SECONDS);
    unpacker_release(&unpacker);
    return ok;
}

static bool run(struct invocation *call)
{
    struct view view = {
        .client = {.request = {.body_case = CURVET__REQUEST__BODY_STATUS, .status = true},
                   .respond = respond}};
    const struct option_group groups[] = {
        CLIENT_GROUPS(&view.client), {"HTTP", http_specs, &view}, {"Output", specs, &view}, {0}};
    if (!command_parse(call, groups))
        return false;
    const char *term = getenv("TERM");
    view.terminal = isatty(STDOUT_FILENO) && !(term != NULL && strcmp(term, "dumb") == 0);
    /* A table goes out in one piece, so that it does not flicker. */
    static char buffer[1 << 16];
    setvbuf(stdout, buffer, _IOFBF, sizeof buffer);
    if (view.watch) {
        view.client.resend_each_heartbeat = view.client.wait_while_connected = true;
        view.client.interrupt = stop_watching;
        command_exit_on_signal(EXIT_DONE);
    }
    return uses_http(&view) ? run_over_http(&view, &call->error) : client_run(&view.client, call);
}

const struct command command_status = {
    .name = "status",
    .summary = "show a running fit and its workers",
    .usage = "--server tcp://HOST:PORT | --http [HOST:]PORT [--json] [--watch] [OPTIONS]",
    .description = "Prints where the fit stands, and a row for each worker. Stragglers and lost "
                   "workers are marked.",
    .example = "curvet status --server tcp://127.0.0.1:7700 --watch",
    .run = run,
};
