/* Host names and address families. The tests run in namespaces of their own, where there is only
 * loopback, and the nameservers and /etc/hosts are theirs. That takes root. */
#include "tests/support/fleet.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#include <arpa/inet.h>
#include <errno.h>
#include <net/if.h>
#include <pthread.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <unistd.h>

#define SILENT_NAMESERVER "127.0.0.2"
#define ANSWERING_NAMESERVER "127.0.0.3"
#define OWN_NAME "stock"

enum {
    DNS_PORT = 53,
    DNS_HEADER_BYTES = 12,
    DNS_MOST_BYTES = 512,
};

static int isolation_error;

static int open_nameserver(const char *number)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons(DNS_PORT)};
    inet_pton(AF_INET, number, &address.sin_addr);
    const int server = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    require(server >= 0 && bind(server, (struct sockaddr *)&address, sizeof address) == 0,
            "cannot start a nameserver");
    return server;
}

/* Every name has the address 127.0.0.1, and no IPv6 one. */
static void *answer_queries(void *argument)
{
    static const uint8_t record[] = {
        0xc0, DNS_HEADER_BYTES, 0, 1, 0, 1, 0, 0, 0, 0, 0, 4, 127, 0, 0, 1};
    const int server = *(const int *)argument;
    uint8_t packet[DNS_MOST_BYTES + sizeof record];
    struct sockaddr_in client;
    socklen_t length = sizeof client;
    for (ssize_t size; (size = recvfrom(server, packet, DNS_MOST_BYTES, 0,
                                        (struct sockaddr *)&client, &length)) > DNS_HEADER_BYTES;) {
        const bool wants_ipv4 = packet[size - 3] == 1;
        packet[2] = 0x81; /* a response, with recursion and no error */
        packet[3] = 0x80;
        packet[7] = wants_ipv4; /* the number of answers */
        memcpy(packet + size, record, sizeof record);
        sendto(server, packet, (size_t)size + (wants_ipv4 ? sizeof record : 0), 0,
               (struct sockaddr *)&client, length);
    }
    return NULL;
}

static bool replace_file(const char *name, const char *text)
{
    return mount(scratch_write(name, text), format("/etc/%s", name), NULL, MS_BIND, NULL) == 0;
}

static int isolate(void **state)
{
    static int answering;
    (void)state;
    if (unshare(CLONE_NEWNET | CLONE_NEWNS | CLONE_NEWUTS) != 0 ||
        mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) != 0 ||
        !replace_file("resolv.conf", "") || !replace_file("nsswitch.conf", "hosts: files dns\n") ||
        !replace_file("hosts", "127.0.0.1 localhost\n127.0.1.1 " OWN_NAME "\n")) {
        isolation_error = errno;
        return 0;
    }
    const struct ifreq loopback = {.ifr_name = "lo", .ifr_flags = IFF_UP};
    const int control = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (control < 0 || ioctl(control, SIOCSIFFLAGS, &loopback) != 0)
        return -1;
    close(control);
    open_nameserver(SILENT_NAMESERVER);
    answering = open_nameserver(ANSWERING_NAMESERVER);
    pthread_t thread;
    return sethostname(OWN_NAME, strlen(OWN_NAME)) != 0 ||
           pthread_create(&thread, NULL, answer_queries, &answering) != 0 ||
           pthread_detach(thread) != 0;
}

static void require_isolation(void)
{
    if (isolation_error == 0)
        return;
    print_message("skipped: cannot make namespaces: %s\n", strerror(isolation_error));
    skip();
}

static struct sample prepare(void)
{
    require_isolation();
    return sample_make((struct sample_recipe){"logistic", 600, 5, .sorted = true});
}

/* Each lookup takes longer than an attempt to connect may. */
TEST(a_silent_first_nameserver_costs_one_wait)
{
    const struct sample sample = prepare();
    scratch_write("resolv.conf", "nameserver " SILENT_NAMESERVER
                                 "\nnameserver " ANSWERING_NAMESERVER "\noptions timeout:3\n");
    struct fleet fleet = fleet_prepare(&sample, 1, "--tol 1e-9");
    process_await_log(fleet_start_server(&fleet, ""), "listening", 1);
    const char *server = format("--server tcp://hub.test:%d", fleet.port);
    fleet_start_worker(&fleet, 0, format("%s --server-timeout 10", server));
    process_run(0, "curvet status %s", server);
    process_await_log(fleet.server, "wrote", 1);
    assert_optimal(&sample, "model.json", 1e-9);
    process_terminate(fleet.server, 0);
}

/* The lookup outlasts every deadline of this test. */
TEST(a_party_carries_on_while_a_lookup_hangs)
{
    const struct sample sample = prepare();
    scratch_write("resolv.conf",
                  "nameserver " SILENT_NAMESERVER "\noptions timeout:30 attempts:5\n");
    assert_contains(process_log(process_run(1, "curvet status --server hub.test:7 --timeout 2")),
                    "no nameserver has answered for hub.test");

    /* Keys are checked on the heartbeat thread, which also dials the third peer. */
    struct fleet fleet = fleet_prepare(&sample, 3, "--topology gossip --cluster keyed.txt");
    process_run(0, "for i in 0 1 2; do curvet keygen site$i; done | paste -d ' ' cluster.txt - | "
                   "sed '3s/127.0.0.1/far.test/' > keyed.txt");
    process_await_log(fleet_start_peer(&fleet, 0, "--key site0.key"), "answered for far.test", 1);
    process_await_log(fleet_start_peer(&fleet, 1, "--key site1.key"), "site0 joined", 1);
    process_await_log(fleet.sites[0], "site1 joined", 1);
}

static struct process *start_everywhere(int port)
{
    struct process *server =
        process_start("curvet server --idle --workers 1 --insecure --listen 'tcp://*:%d'", port);
    process_await_log(server, format("listening on tcp://0.0.0.0:%d,", port), 1);
    process_run(0, "curvet status --server 127.0.0.1:%d", port);
    return server;
}

TEST(a_star_means_both_families_or_whichever_there_is)
{
    require_isolation();
    if (access("/proc/sys/net/ipv6", F_OK) != 0) {
        process_terminate(start_everywhere(free_port()), 0);
        print_message("skipped the rest: this kernel has no IPv6\n");
        skip();
    }
    int port = free_port();
    struct process *server = start_everywhere(port);
    process_run(0, "curvet status --server '[::1]:%d'", port);
    process_terminate(server, 0);

    /* IPv6 cannot be bound, because something else has that half of the port. */
    port = free_port();
    const struct sockaddr_in6 address = {.sin6_family = AF_INET6,
                                         .sin6_port = htons((uint16_t)port)};
    const int yes = 1;
    const int other = socket(AF_INET6, SOCK_STREAM | SOCK_CLOEXEC, 0);
    require(other >= 0 && setsockopt(other, IPPROTO_IPV6, IPV6_V6ONLY, &yes, sizeof yes) == 0 &&
                bind(other, (const struct sockaddr *)&address, sizeof address) == 0,
            "cannot take the port");
    server = start_everywhere(port);
    assert_null(strstr(process_log(server), "IPv6"));
    process_terminate(server, 0);
    close(other);

    process_run(0, "echo 1 > /proc/sys/net/ipv6/conf/all/disable_ipv6");
    process_terminate(start_everywhere(free_port()), 0);
}

TEST(a_peer_whose_name_is_on_loopback_can_be_reached)
{
    const struct sample sample = prepare();
    struct fleet fleet = fleet_prepare(&sample, 2, "--topology walk --tol 1e-9");
    /* To the neighbour, the name means another of the machine's addresses. */
    process_run(0, "sed '1s/127.0.0.1/" OWN_NAME "/' cluster.txt > own.txt");
    struct process *closed = fleet_start_peer(&fleet, 0, "--cluster own.txt");
    process_await_log(closed, "listening on tcp://127.0.1.1", 1);
    assert_contains(process_log(closed), "no other machine can connect");
    process_kill(closed);

    fleet_start_peer(&fleet, 0, "--cluster own.txt --insecure");
    fleet_start_peer(&fleet, 1, "");
    fleet_finish_peers(&fleet, &sample, 1e-9);

    /* Whoever asks for loopback gets no more than that. */
    const char *const hosts[][2] = {{"localhost", "127.0.0.1"}, {"127.0.1.1", "127.0.1.1"}};
    for (size_t i = 0; i < COUNT(hosts); i++) {
        struct process *server =
            process_start("curvet server --idle --workers 1 --insecure --listen %s:0", hosts[i][0]);
        process_await_log(server, format("listening on tcp://%s:", hosts[i][1]), 1);
        process_terminate(server, 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(a_silent_first_nameserver_costs_one_wait),
        process_test(a_party_carries_on_while_a_lookup_hangs),
        process_test(a_star_means_both_families_or_whichever_there_is),
        process_test(a_peer_whose_name_is_on_loopback_can_be_reached),
    };
    return cmocka_run_group_tests(tests, isolate, NULL);
}
