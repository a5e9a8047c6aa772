/* Parties near their limit of open files. */
#include "tests/support/fleet.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#include <arpa/inet.h>
#include <poll.h>
#include <unistd.h>

enum {
    DEADLINE_MILLISECONDS = 20000
};

/* The least limit that the command says it needs. */
static int needed_limit(const char *command, const char *parties)
{
    const char *log = process_log(process_run(2, "ulimit -n 30 && %s", command));
    assert_contains(log, parties);
    assert_contains(log, "ulimit -n");
    const char *number = strstr(log, "at least ");
    require(number != NULL, "no limit in: %s", log);
    return (int)strtol(number + strlen("at least "), NULL, 10);
}

static struct process *start_under(int limit, const char *command)
{
    return process_start("sh -c 'ulimit -n %d && exec \"$0\" \"$@\"' %s", limit, command);
}

static struct sample prepare(void)
{
    return sample_make((struct sample_recipe){"logistic", 600, 5, .sorted = true});
}

TEST(the_limit_that_a_server_asks_for_is_enough)
{
    const struct sample sample = prepare();
    struct fleet fleet = fleet_prepare(&sample, MOST_SITES, "");
    const char *command = format("curvet server --listen 127.0.0.1:%d --workers %d --tol 1e-9 "
                                 "--state state --http 0 -o model.json",
                                 fleet.port, MOST_SITES);
    const int limit = needed_limit(command, "8 workers");
    process_expect_exit(start_under(limit - 1, command), 2);
    fleet.server = start_under(limit, command);
    for (size_t i = 0; i < fleet.count; i++)
        fleet_start_worker(&fleet, i, "");
    process_await_log(fleet.server, "wrote", 1);
    fleet_ask(&fleet, 0, "status");
    assert_optimal(&sample, "model.json", 1e-9);
    assert_null(strstr(process_log(fleet.server), "open files"));
}

TEST(the_limit_that_a_peer_asks_for_is_enough)
{
    const struct sample sample = prepare();
    struct fleet fleet = fleet_prepare(&sample, 6, "");
    for (size_t i = 0; i < fleet.count; i++) {
        const char *command = format("curvet peer --cluster cluster.txt --topology gossip --graph "
                                     "complete --tol 1e-9 --threads 1 --name site%zu site%zu.svm "
                                     "-o model%zu.json",
                                     i, i, i);
        fleet.sites[i] = start_under(needed_limit(command, "5 neighbours"), command);
    }
    fleet_finish_peers(&fleet, &sample, 1e-9);
}

static int connect_to(int port)
{
    const struct sockaddr_in address = {.sin_family = AF_INET,
                                        .sin_port = htons((uint16_t)port),
                                        .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    const int stream = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    require(stream >= 0 && connect(stream, (const struct sockaddr *)&address, sizeof address) == 0,
            "cannot connect");
    return stream;
}

/* A connection that is left in the listener's queue is what makes ZeroMQ spin. */
TEST(a_full_server_says_so_and_leaves_nobody_queued)
{
    const struct sample sample = prepare();
    struct fleet fleet = fleet_prepare(&sample, 1, "");
    int streams[100];
    fleet.server = start_under(
        64,
        format("curvet server --listen 127.0.0.1:%d --workers 1 --once --tol 1e-9 -o model.json",
               fleet.port));
    process_await_log(fleet.server, "listening", 1);
    for (size_t i = 0; i < COUNT(streams); i++)
        streams[i] = connect_to(fleet.port);
    process_await_log(fleet.server, "the limit of open files is 64", 1);
    struct pollfd last = {.fd = streams[COUNT(streams) - 1], .events = POLLRDHUP};
    assert_int_equal(poll(&last, 1, DEADLINE_MILLISECONDS), 1);

    for (size_t i = 0; i < COUNT(streams); i++)
        close(streams[i]);
    fleet_start_worker(&fleet, 0, "");
    fleet_finish_star(&fleet, &sample, 1e-9);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(the_limit_that_a_server_asks_for_is_enough),
        process_test(the_limit_that_a_peer_asks_for_is_enough),
        process_test(a_full_server_says_so_and_leaves_nobody_queued),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
