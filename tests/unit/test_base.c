#include "common/base/file.h"
#include "common/base/system.h"
#include "common/base/text.h"
#include "common/net/address.h"
#include "common/net/queue.h"
#include "tests/support/process.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

TEST(a_containers_cpu_limit_is_found_under_either_cgroup_version)
{
    process_run(0, "mkdir -p two/pod/box one/cpu,cpuacct && echo '150000 100000' > two/pod/cpu.max "
                   "&& echo 'max 100000' > two/pod/box/cpu.max && "
                   "echo 300000 > one/cpu,cpuacct/cpu.cfs_quota_us && echo 100000 > "
                   "one/cpu,cpuacct/cpu.cfs_period_us");
    assert_near(system_cpu_quota(scratch_path("two"), scratch_write("self", "0::/pod/box\n")), 1.5,
                0);
    assert_near(system_cpu_quota(scratch_path("one"),
                                 scratch_write("self", "5:memory:/x\n4:cpu,cpuacct:/docker/1f\n")),
                3, 0);
    assert_true(isinf(system_cpu_quota(scratch_path("two"), scratch_write("self", "0::/\n"))));
}

TEST(a_containers_free_memory_is_found_under_either_cgroup_version)
{
    process_run(0, "mkdir -p two/pod/box one/memory/x && echo 9000 > two/pod/memory.max && "
                   "echo max > two/pod/box/memory.max && echo 5000 > one/memory/x/"
                   "memory.limit_in_bytes");
    scratch_write("two/pod/memory.stat", "anon 1000\nfile 7000\nshmem 500\nanon_thp 900\n");
    scratch_write("one/memory/x/memory.stat", "rss 1\ntotal_cache 3000\ntotal_rss 2000\n");
    const char *self = scratch_write("self", "0::/pod/box\n");
    assert_near(system_cgroup_available(scratch_path("two"), self), 7500, 0);
    scratch_write("two/pod/box/memory.high", "4000\n");
    assert_near(system_cgroup_available(scratch_path("two"), self), 4000, 0);
    assert_near(
        system_cgroup_available(scratch_path("one"), scratch_write("self", "5:memory:/x\n")), 3000,
        0);
}

TEST(sizes_are_read_with_their_units)
{
    static const struct {
        const char *text;
        size_t bytes;
    } sizes[] = {{"123", 123},       {"1.5G", 1500000000},
                 {"64MB", 64000000}, {"512Mi", 512 << 20},
                 {"2kiB", 2048},     {"", 0},
                 {"0", 0},           {"-1G", 0},
                 {"G", 0},           {"4X", 0},
                 {"1e9", 0},         {"9999999T", 0}};
    for (size_t i = 0, bytes; i < COUNT(sizes); i++) {
        assert_int_equal(text_parse_bytes(sizes[i].text, &bytes), sizes[i].bytes > 0);
        assert_int_equal(bytes, sizes[i].bytes);
    }
}

TEST(a_file_is_replaced_whole_or_not_at_all)
{
    struct error error;
    struct file_draft draft;
    process_run(0, "mkdir out && echo old > out/real && chmod 600 out/real && ln -s real out/link");
    assert_ok(file_begin(&draft, scratch_path("out/link"), &error), error);
    fputs("half", draft.stream);
    file_abandon(&draft);
    assert_string_equal(scratch_read("out/real"), "old\n");
    assert_ok(file_replace(scratch_path("out/link"), "new", 3, &error), error);
    assert_string_equal(scratch_read("out/real"), "new");
    assert_string_equal(process_output(process_run(0, "ls out; stat -c %%a out/real")),
                        "link\nreal\n600\n");
}

TEST(text_is_shown_as_people_read_it)
{
    assert_string_equal(text_count(1234567).text, "1,234,567");
    assert_string_equal(text_bytes(2400000).text, "2.4 MB");
    assert_string_equal(text_seconds(200).text, "3 min 20 s");
    assert_string_equal(text_number(0.1).text, "0.1");
    assert_string_equal(text_number(0.1 + 0.2).text, "0.30000000000000004");
    char text[] = "Troms\xc3\xb8\t\xff\xed\xa0\x80";
    text_make_printable(text);
    assert_string_equal(text, "Troms\xc3\xb8?????");
}

TEST(addresses_are_parsed_and_loopback_is_known)
{
    const char *const bad[] = {"",           "tcp://host", "tcp://:5", "ipc://x:5",
                               "host:65536", "host:5x",    "a;b:5"};
    struct address address;
    struct endpoint endpoint;
    struct error error;
    for (size_t i = 0; i < COUNT(bad); i++)
        assert_false(address_parse(bad[i], &address, &error));
    assert_ok(address_parse("tcp://[::1]:80", &address, &error) &&
                  address_resolve(&address, 3, &endpoint, &error),
              error);
    assert_string_equal(endpoint.text, "tcp://[::1]:80");
    assert_true(endpoint.loopback && endpoint.ipv6);
    assert_ok(address_parse("*:80", &address, &error) &&
                  address_resolve(&address, 0, &endpoint, &error),
              error);
    assert_false(endpoint.loopback);
}

TEST(a_queue_keeps_order_in_bounded_memory)
{
    static const uint8_t data[300] = {1, 2, 3};
    struct queue queue = {0};
    for (size_t pushed = 0, popped = 0; pushed < 20000; pushed++) {
        assert_true(queue_push(&queue, pushed, (struct bytes){data, pushed % 300}));
        for (; queue.count > pushed % 11; popped++) {
            const struct record record = queue_pop(&queue);
            assert_true(record.tag == popped && record.bytes.size == popped % 300);
            assert_int_equal(memcmp(record.bytes.data, data, record.bytes.size), 0);
        }
    }
    assert_at_most(queue.capacity, 20000);
    queue_release(&queue);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(a_containers_cpu_limit_is_found_under_either_cgroup_version),
        process_test(a_containers_free_memory_is_found_under_either_cgroup_version),
        cmocka_unit_test(sizes_are_read_with_their_units),
        process_test(a_file_is_replaced_whole_or_not_at_all),
        process_test(text_is_shown_as_people_read_it),
        process_test(addresses_are_parsed_and_loopback_is_known),
        process_test(a_queue_keeps_order_in_bounded_memory),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
