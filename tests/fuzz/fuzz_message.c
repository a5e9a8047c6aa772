/* Runs a small cluster in virtual time and damages messages on their way, so that bad ones meet
 * every state of every role. The input is a byte that picks the cluster, then edits of the form
 *     which message (1 byte, after the last edit), how, offset (2), length, bytes... */
#include "common/net/simulator.h"
#include "common/net/wire_options.h"
#include "server/server.h"
#include "tests/fuzz/reader.h"
#include "worker/peer/peer.h"
#include "worker/worker.h"

#include <math.h>

enum {
    SITES = 2,
    MOST_EVENTS = 600,
    QUIET_EVENTS = 40, /* after the last edit */
    MEMORY = 16 << 20,
    EDIT_HEAD = 5,
};

static const char rows[] =
    "1 1:0.5 2:1\n0 1:-1\n1 2:-0.3\n0 1:0.2 2:2\n1 1:2\n0 2:0.1\n0 1:1\n1 1:-1 2:1\n";
static const char *const names[] = {"a", "b"};
static Curvet__Setting settings[][3] = {
    {{.name = "blocks", .value = "2"},
     {.name = "std-errors", .value = "true"},
     {.name = "l2", .value = "0"}},
    {{.name = "method", .value = "newton-cg"},
     {.name = "l1", .value = "0.01"},
     {.name = "class-weight", .value = "balanced"}},
    {{.name = "loss", .value = "multinomial"}},
    {{.name = "method", .value = "sucag"}},
    {{.name = "method", .value = "aciag"}},
    {{.name = "method", .value = "iag"}},
    {{.name = "method", .value = "adsaga"}},
    {{.name = "method", .value = "minibatch-saga"}},
    {{.name = "cv", .value = "2"}, {.name = "loss", .value = "poisson"}},
    {{.name = "method", .value = "st-sopro"}},
    {{.name = "method", .value = "gt-saga"}, {.name = "loss", .value = "squared"}},
    {{.name = "method", .value = "gt-svrg"}},
};

struct tamperer {
    struct port port;
    struct port *real;
};

static struct bytes edits;
static size_t passed;

static bool tamper(struct port *port, link_id link, struct bytes bytes)
{
    struct port *real = ((struct tamperer *)port)->real;
    if (edits.size < EDIT_HEAD || passed++ < edits.data[0])
        return real->send(real, link, bytes);
    const size_t how = edits.data[1] % 4;
    const size_t length =
        edits.data[4] < edits.size - EDIT_HEAD ? edits.data[4] : edits.size - EDIT_HEAD;
    const size_t at =
        how == 3 ? 0 : (edits.data[2] + (size_t)256 * edits.data[3]) % (bytes.size + 1);
    const uint8_t *patch = edits.data + EDIT_HEAD;
    uint8_t *copy = calloc(bytes.size + length + 1, 1);
    insist(copy != NULL);
    memcpy(copy, bytes.data, bytes.size);
    for (size_t i = 0; i < length; i++)
        copy[at + i] = how == 0 ? copy[at + i] ^ patch[i] : patch[i];
    /* Flip bits, overwrite, overwrite and cut, or send something else ahead of it. */
    real->send(real, link, (struct bytes){copy, how < 2 ? bytes.size : at + length});
    free(copy);
    passed = 0;
    edits = (struct bytes){patch + length, edits.size - EDIT_HEAD - length};
    return how != 3 || real->send(real, link, bytes);
}

static void ignore_heartbeat(struct port *port, struct bytes bytes)
{
    (void)port, (void)bytes;
}

static bool take_model(struct host *host, const char *text, struct error *error)
{
    struct pool pool = {0};
    struct model model;
    (void)host;
    const bool sound = model_from_text(text, strlen(text), &pool, &model, error);
    pool_release(&pool);
    return sound;
}

static void run(enum topology topology, const Curvet__Job *job, const struct fit_options *options,
                struct shard **shards)
{
    struct pool pool = {0};
    struct error error;
    struct graph graph;
    struct host host = {.write_model = take_model};
    struct tamperer tamperers[SITES + 1];
    const size_t first = topology == TOPOLOGY_STAR ? 1 : 0;
    struct simulator *simulator =
        simulator_create(first + SITES, &(struct simulator_costs){.latency = 0.05}, 1, NULL);
    insist(simulator != NULL && graph_build("ring", names, SITES, 1, &pool, &graph, &error));
    for (size_t i = 0; i < first + SITES; i++) {
        const struct site_resources resources = {i >= first ? shards[i - first] : NULL,
                                                 .memory = MEMORY};
        struct machine *machine = NULL;
        if (i < first)
            insist(server_create(
                &(struct server_setup){SITES, 3, job, .memory = MEMORY, .host = &host}, &machine,
                &error));
        else if (topology == TOPOLOGY_STAR)
            machine = worker_create(
                &(struct worker_setup){names[i - 1], "server", resources, i, NAN, NULL});
        else
            insist(peer_create(&(struct peer_setup){i, names, &graph, "ring", 0, topology,
                                                    .options = options, .resources = resources,
                                                    .session = i + 1, .timeout = 3, .host = &host},
                               &machine, &error));
        insist(machine != NULL);
        simulator_place(simulator, i, machine);
        tamperers[i] =
            (struct tamperer){{.send = tamper, .pulse = ignore_heartbeat}, machine->port};
        machine->port = &tamperers[i].port;
    }
    for (size_t event = 0, quiet = 0;
         event < MOST_EVENTS && quiet < QUIET_EVENTS && simulator_advance(simulator, 30); event++)
        quiet += edits.size < EDIT_HEAD;
    simulator_destroy(&simulator);
    pool_release(&pool);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct shard *shards[SITES];
    struct error error;
    if (shards[0] == NULL) {
        struct shard *whole;
        const char *path = as_file((const uint8_t *)rows, sizeof rows - 1);
        insist(shard_load(&(struct shard_source){&path, .path_count = 1}, NULL, NULL, &whole,
                          &error) &&
               shard_split(&whole, SITES, shards, &error));
    }
    if (size == 0)
        return 0;
    Curvet__Setting *chosen[3];
    Curvet__Job job = CURVET__JOB__INIT;
    struct fit_options options;
    const enum topology topology = (enum topology)(data[0] % 3);
    for (Curvet__Setting *setting = settings[data[0] / 3 % (sizeof settings / sizeof *settings)];
         job.n_settings < 3 && setting->name != NULL; setting++) {
        setting->base.descriptor = &curvet__setting__descriptor;
        chosen[job.n_settings++] = setting;
    }
    job.settings = chosen;
    edits = (struct bytes){data + 1, size - 1};
    passed = 0;
    if (fit_options_import(chosen, job.n_settings, topology, &options, &error))
        run(topology, &job, &options, shards);
    return 0;
}
