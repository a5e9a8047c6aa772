#include "cli/command.h"
#include "operations/client.h"
#include "server/job_id.h"

#include <jansson.h>
#include <stdlib.h>

enum {
    OPTIONS_BYTES = 1024 /* enough to tell one job from another */
};

struct listing {
    struct client client;
    bool json;
};

static const struct option_spec specs[] = {
    {"json", OPTION_FLAG, offsetof(struct listing, json),
     .help = "print a line of JSON instead of the table"},
    {0},
};

/* A job's fields as text that is safe to print. */
struct row {
    struct number_text id;
    char state[16], options[OPTIONS_BYTES], detail[sizeof(struct error)];
};

static struct row row_of(const Curvet__JobInfo *job)
{
    struct row row = {.id = job_id_text(job->id)};
    text_append(row.state, sizeof row.state, "%s", job->state);
    text_append(row.detail, sizeof row.detail, "%s", job->detail);
    for (size_t i = 0; i < job->n_settings; i++)
        text_append(row.options, sizeof row.options, "%s--%s=%s", i > 0 ? " " : "",
                    job->settings[i]->name, job->settings[i]->value);
    text_make_printable(row.state);
    text_make_printable(row.options);
    text_make_printable(row.detail);
    return row;
}

static void print_table(const Curvet__JobList *list)
{
    printf("%-16s  %-9s  %s\n", "ID", "STATE", "OPTIONS");
    for (size_t i = 0; i < list->n_jobs; i++) {
        const struct row row = row_of(list->jobs[i]);
        printf("%-16s  %-9s  %s\n", row.id.text, row.state,
               row.options[0] != '\0' ? row.options : "(defaults)");
        if (row.detail[0] != '\0')
            printf("%-16s  %s\n", "", row.detail);
    }
}

/* False if memory runs out. */
static bool print_json(const Curvet__JobList *list)
{
    json_t *array = json_array();
    bool ok = true;
    for (size_t i = 0; ok && i < list->n_jobs; i++) {
        const struct row row = row_of(list->jobs[i]);
        ok = json_array_append_new(array,
                                   json_pack("{ssssssss}", "id", row.id.text, "state", row.state,
                                             "options", row.options, "detail", row.detail)) == 0;
    }
    char *text = ok ? json_dumps(array, 0) : NULL;
    json_decref(array);
    if (text == NULL)
        return false;
    puts(text);
    free(text);
    return true;
}

static void respond(struct client *client, const Curvet__Response *response)
{
    if (response->body_case != CURVET__RESPONSE__BODY_JOBS)
        return;
    if (!((const struct listing *)client)->json)
        print_table(response->jobs);
    else if (!print_json(response->jobs))
        client->machine.error = ERROR_OUT_OF_MEMORY;
    machine_finish(&client->machine);
}

static bool run(struct invocation *call)
{
    struct listing listing = {
        .client = {.request = {.body_case = CURVET__REQUEST__BODY_JOBS, .jobs = true},
                   .respond = respond,
                   .needs_job_control = "jobs"}};
    const struct option_group groups[] = {
        CLIENT_GROUPS(&listing.client), {"Output", specs, &listing}, {0}};
    return command_parse(call, groups) && client_run(&listing.client, call);
}

const struct command command_jobs = {
    .name = "jobs",
    .summary = "list a server's fits",
    .usage = "--server tcp://HOST:PORT [--json] [OPTIONS]",
    .description = "Lists the fits that have ended and then those in the queue, each with its id "
                   "and its state: queued, running, done, failed or cancelled. The fit on the "
                   "server's own command line has the id 0.",
    .example = "curvet jobs --server tcp://127.0.0.1:7700",
    .run = run,
};
