#include "tests/support/fleet.h"

#include "tests/support/scratch.h"
#include "tests/support/test.h"

void fleet_write_cluster(const struct fleet *fleet, const char *name, const int *ports)
{
    const char *text = "";
    for (size_t i = 0; i < fleet->count; i++)
        text = format("%ssite%zu tcp://127.0.0.1:%d\n", text, i, ports[i]);
    scratch_write(name, text);
}

struct fleet fleet_prepare(const struct sample *sample, size_t count, const char *options)
{
    struct fleet fleet = {count, format("--loss %s %s", sample->loss, options),
                          .port = free_port()};
    const size_t parts = count * (count + 1);
    remove(scratch_path("model.json"));
    for (size_t i = 0; i < count; i++) {
        sample_write(sample, sample->rows * i * (i + 1) / parts,
                     sample->rows * (i + 1) * (i + 2) / parts, format("site%zu.svm", i));
        remove(scratch_path(format("model%zu.json", i)));
        fleet.peer_ports[i] = free_port();
    }
    fleet_write_cluster(&fleet, "cluster.txt", fleet.peer_ports);
    return fleet;
}

struct process *fleet_start_server(struct fleet *fleet, const char *more)
{
    return fleet->server = process_start(
               "curvet server --listen tcp://127.0.0.1:%d --workers %zu -o model.json %s %s",
               fleet->port, fleet->count, fleet->options, more);
}

struct process *fleet_start_worker(struct fleet *fleet, size_t site, const char *more)
{
    return fleet->sites[site] = process_start("curvet worker --server tcp://localhost:%d --threads "
                                              "1 --name site%zu site%zu.svm %s",
                                              fleet->port, site, site, more);
}

struct process *fleet_start_peer(struct fleet *fleet, size_t site, const char *more)
{
    return fleet->sites[site] = process_start("curvet peer --cluster cluster.txt --threads 1 "
                                              "--name site%zu site%zu.svm -o model%zu.json %s %s",
                                              site, site, site, fleet->options, more);
}

void fleet_start_star(struct fleet *fleet)
{
    for (size_t i = 0; i < fleet->count; i++)
        fleet_start_worker(fleet, i, "");
    fleet_start_server(fleet, "");
}

void fleet_start_peers(struct fleet *fleet)
{
    for (size_t i = fleet->count; i-- > 0;)
        fleet_start_peer(fleet, i, "");
}

struct model fleet_finish_star(struct fleet *fleet, const struct sample *sample, double tolerance)
{
    process_expect_exit(fleet->server, 0);
    for (size_t i = 0; i < fleet->count; i++)
        process_expect_exit(fleet->sites[i], 0);
    return assert_optimal(sample, "model.json", tolerance);
}

struct model fleet_finish_peers(struct fleet *fleet, const struct sample *sample, double tolerance)
{
    for (size_t i = 0; i < fleet->count; i++) {
        process_expect_exit(fleet->sites[i], 0);
        assert_string_equal(scratch_read(format("model%zu.json", i)), scratch_read("model0.json"));
    }
    return assert_optimal(sample, "model0.json", tolerance);
}

struct process *fleet_ask(const struct fleet *fleet, int status, const char *command)
{
    return process_run(status, "curvet %s --server tcp://127.0.0.1:%d", command, fleet->port);
}
