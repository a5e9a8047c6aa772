/* Runs a small cluster in virtual time and damages messages on their way, so that bad ones meet
 * every state of every role. The input is a byte that picks the cluster, then edits of the form
 *     which message (1 byte, after the last edit), how, offset (2), length, bytes...
 * If the first byte is FIRST_MASKED or more, the cluster is a star whose workers have a roster. */
#include "common/mask/session.h"
#include "common/net/simulator.h"
#include "common/net/wire_options.h"
#include "server/server.h"
#include "tests/fuzz/reader.h"
#include "worker/peer/peer.h"
#include "worker/worker.h"

#include <math.h>
#include <sodium.h>

enum {
    SITES = 2,
    MASKED_SITES = ROSTER_FEWEST_SITES,
    FIRST_MASKED = 216,
    MOST_EVENTS = 600,
    QUIET_EVENTS = 40, /* after the last edit */
    MEMORY = 16 << 20,
    EDIT_HEAD = 5,
};

#define JOINED_SECONDS 0.16 /* three messages, one after another */

static const char rows[] =
    "1 1:0.5 2:1\n0 1:-1\n1 2:-0.3\n0 1:0.2 2:2\n1 1:2\n0 2:0.1\n0 1:1\n1 1:-1 2:1\n";
static const char *const names[] = {"a", "b", "c"};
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

static const char table[] = "y,x,g\n0,1,u\n1,2,u\n0,3,v\n1,1,v\n0,2,v\n1,3,u\n"
                            "0,5,u\n1,4,v\n0,4,u\n1,6,v\n0,7,v\n1,5,u\n";
/* With the last, a description is asked for as well. */
static Curvet__Setting masked_settings[][3] = {
    {{.name = "formula", .value = "y ~ x + g"}, {.name = "vcov", .value = "HC0"}},
    {{.name = "method", .value = "newton-cg"}, {.name = "l1", .value = "0.01"}},
    {{.name = "where", .value = "x < 9"}, {.name = "cv", .value = "2"}},
    {{.name = "loss", .value = "squared"}},
};
enum {
    MASKED_FITS = sizeof masked_settings / sizeof *masked_settings
};

struct cluster_plan {
    enum topology topology;
    size_t sites;
    struct shard **shards;
    const struct roster *rosters; /* or NULL */
    bool describes;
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

/* As from a client, on a link that leads nowhere. */
static void ask_for_description(struct machine *server, double now)
{
    Curvet__DescribeRequest asked = CURVET__DESCRIBE_REQUEST__INIT;
    Curvet__Describe describe = CURVET__DESCRIBE__INIT;
    Curvet__Request request = CURVET__REQUEST__INIT;
    asked.by = "g";
    describe.id = 1;
    describe.request = &asked;
    request.body_case = CURVET__REQUEST__BODY_DESCRIBE;
    request.describe = &describe;
    machine_deliver_envelope(server, &(struct sender){UINT8_MAX, "client", .may_control = true},
                             &ENVELOPE(REQUEST, request, &request), now);
}

static void run(struct cluster_plan plan, const Curvet__Job *job, const struct fit_options *options)
{
    const enum topology topology = plan.topology;
    struct site_rules rules[1 + MASKED_SITES] = {0};
    struct pool pool = {0};
    struct error error;
    struct graph graph;
    struct host host = {.write_model = take_model};
    struct tamperer tamperers[1 + MASKED_SITES];
    const size_t first = topology == TOPOLOGY_STAR ? 1 : 0;
    struct simulator *simulator =
        simulator_create(first + plan.sites, &(struct simulator_costs){.latency = 0.05}, 1, NULL);
    insist(simulator != NULL && graph_build("ring", names, SITES, 1, &pool, &graph, &error));
    for (size_t i = 0; i < first + plan.sites; i++) {
        struct site_resources resources = {i >= first ? plan.shards[i - first] : NULL,
                                           .memory = MEMORY};
        if (plan.rosters != NULL && i >= first) {
            rules[i] = (struct site_rules){.min_rows = 2, .cover_every_fit = true};
            resources.roster = &plan.rosters[i - first];
            resources.rules = &rules[i];
        }
        struct machine *machine = NULL;
        if (i < first)
            insist(server_create(
                &(struct server_setup){plan.sites, 3, job, .memory = MEMORY, .host = &host},
                &machine, &error));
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
    if (plan.describes) {
        while (simulator_advance(simulator, JOINED_SECONDS))
            continue;
        ask_for_description(simulator_machine(simulator, 0), simulator_now(simulator));
    }
    for (size_t event = 0, quiet = 0;
         event < MOST_EVENTS && quiet < QUIET_EVENTS && simulator_advance(simulator, 30); event++)
        quiet += edits.size < EDIT_HEAD;
    simulator_destroy(&simulator);
    for (size_t i = 0; i < first + plan.sites; i++)
        rules_release(&rules[i]);
    pool_release(&pool);
}

static void load(const char *text, size_t sites, struct shard **shards)
{
    const char *path = as_file((const uint8_t *)text, strlen(text));
    struct error error;
    for (size_t i = 0; i < sites; i++)
        insist(shard_load(&(struct shard_source){&path, .path_count = 1, .part = i, .parts = sites,
                                                 .all_columns = true},
                          NULL, NULL, &shards[i], &error));
}

static void make_rosters(struct roster *rosters)
{
    static struct roster_site sites[MASKED_SITES];
    insist(sodium_init() >= 0);
    for (size_t i = 0; i < MASKED_SITES; i++) {
        rosters[i] = (struct roster){sites, MASKED_SITES, .own_seat = i};
        memset(rosters[i].secret, 'a' + (int)i, ROSTER_KEY_BYTES);
        crypto_scalarmult_base(sites[i].key, rosters[i].secret);
        sites[i].name = names[i];
    }
    static struct pool pool;
    struct error error;
    for (size_t i = 0; i < MASKED_SITES; i++)
        insist(roster_agree(&rosters[i], &pool, &error));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct shard *shards[SITES], *masked_shards[MASKED_SITES];
    static struct roster rosters[MASKED_SITES];
    struct error error;
    if (shards[0] == NULL) {
        load(rows, SITES, shards);
        load(table, MASKED_SITES, masked_shards);
        make_rosters(rosters);
    }
    if (size == 0)
        return 0;
    Curvet__Setting *chosen[3];
    Curvet__Job job = CURVET__JOB__INIT;
    struct fit_options options;
    const bool masked = data[0] >= FIRST_MASKED;
    const size_t which =
        masked ? data[0] % MASKED_FITS : data[0] / 3 % (sizeof settings / sizeof *settings);
    const struct cluster_plan plan =
        masked ? (struct cluster_plan){TOPOLOGY_STAR, MASKED_SITES, masked_shards, rosters,
                                       which == MASKED_FITS - 1}
               : (struct cluster_plan){(enum topology)(data[0] % 3), SITES, .shards = shards};
    for (Curvet__Setting *setting = masked ? masked_settings[which] : settings[which];
         job.n_settings < 3 && setting->name != NULL; setting++) {
        setting->base.descriptor = &curvet__setting__descriptor;
        chosen[job.n_settings++] = setting;
    }
    job.settings = chosen;
    edits = (struct bytes){data + 1, size - 1};
    passed = 0;
    if (fit_options_import(chosen, job.n_settings, plan.topology, &options, &error))
        run(plan, &job, &options);
    return 0;
}
