#include "tests/support/proxy.h"

#include "common/base/system.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <unistd.h>

enum {
    MOST_ENDS = 64, /* ends 2i and 2i + 1 are joined */
    CAPTURE_BYTES = 4 << 20,
    LIFE_SECONDS = 300,
};

struct proxy {
    int port, target, listener;
    double rate;
    pthread_t thread;
    atomic_bool cut, held, reset, stop;
    atomic_size_t allowance; /* the bytes that may pass while held */
    int ends[MOST_ENDS];
    double free_at[MOST_ENDS];
    char capture[CAPTURE_BYTES];
    size_t captured;
};

static struct sockaddr_in loopback(int port)
{
    return (struct sockaddr_in){AF_INET, htons((uint16_t)port),
                                .sin_addr = {htonl(INADDR_LOOPBACK)}};
}

static void hang_up(struct proxy *proxy, size_t end)
{
    for (size_t i = end / 2 * 2; i <= (end | 1); i++) {
        if (proxy->ends[i] >= 0)
            close(proxy->ends[i]);
        proxy->ends[i] = -1;
    }
}

static void admit(struct proxy *proxy)
{
    const struct sockaddr_in address = loopback(proxy->target);
    const int yes = 1;
    size_t end = 0;
    while (end + 2 < MOST_ENDS && proxy->ends[end] >= 0)
        end += 2;
    hang_up(proxy, end);
    proxy->ends[end] = accept4(proxy->listener, NULL, NULL, SOCK_CLOEXEC);
    proxy->ends[end + 1] = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (proxy->ends[end] < 0 || proxy->ends[end + 1] < 0 ||
        connect(proxy->ends[end + 1], (const struct sockaddr *)&address, sizeof address) != 0)
        hang_up(proxy, end);
    for (size_t i = end; i < end + 2 && proxy->ends[i] >= 0; i++)
        setsockopt(proxy->ends[i], IPPROTO_TCP, TCP_NODELAY, &yes, sizeof yes);
}

static void forward(struct proxy *proxy, size_t end)
{
    char chunk[1 << 14];
    const bool held = proxy->held;
    size_t most = proxy->rate > 0 ? 2048 : sizeof chunk;
    if (held && proxy->allowance < most)
        most = proxy->allowance;
    if (most == 0)
        return;
    const ssize_t got = read(proxy->ends[end], chunk, most);
    if (got <= 0 || send(proxy->ends[end ^ 1], chunk, (size_t)got, MSG_NOSIGNAL) != got) {
        hang_up(proxy, end);
        return;
    }
    if (held)
        proxy->allowance -= (size_t)got;
    if (proxy->rate > 0)
        proxy->free_at[end] = system_now() + (double)got / proxy->rate;
    if (proxy->captured + (size_t)got <= CAPTURE_BYTES) {
        memcpy(proxy->capture + proxy->captured, chunk, (size_t)got);
        proxy->captured += (size_t)got;
    }
}

static void *serve(void *argument)
{
    struct proxy *proxy = argument;
    for (const double began = system_now(); !proxy->stop && system_now() < began + LIFE_SECONDS;) {
        struct pollfd waits[MOST_ENDS + 1];
        const bool cut = proxy->cut;
        const bool blocked = cut || (proxy->held && proxy->allowance == 0);
        const bool reset = atomic_exchange(&proxy->reset, false);
        for (size_t end = 0; end < MOST_ENDS; end++) {
            if (reset)
                hang_up(proxy, end);
            waits[end] = (struct pollfd){
                blocked || system_now() < proxy->free_at[end] ? -1 : proxy->ends[end], POLLIN, 0};
        }
        waits[MOST_ENDS] = (struct pollfd){cut ? -1 : proxy->listener, POLLIN, 0};
        poll(waits, MOST_ENDS + 1, 10);
        for (size_t end = 0; end < MOST_ENDS; end++)
            if (waits[end].revents != 0 && proxy->ends[end] >= 0)
                forward(proxy, end);
        if (waits[MOST_ENDS].revents != 0)
            admit(proxy);
    }
    for (size_t end = 0; end < MOST_ENDS; end++)
        hang_up(proxy, end);
    close(proxy->listener);
    return NULL;
}

struct proxy *proxy_start(int target, double rate)
{
    struct proxy *proxy = POOL_NEW(scratch_pool(), struct proxy, 1);
    struct sockaddr_in address = loopback(0);
    socklen_t size = sizeof address;
    proxy->target = target;
    proxy->rate = rate;
    memset(proxy->ends, -1, sizeof proxy->ends);
    proxy->listener = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    require(bind(proxy->listener, (struct sockaddr *)&address, size) == 0 &&
                listen(proxy->listener, 64) == 0 &&
                getsockname(proxy->listener, (struct sockaddr *)&address, &size) == 0 &&
                pthread_create(&proxy->thread, NULL, serve, proxy) == 0,
            "no proxy for port %d", target);
    proxy->port = ntohs(address.sin_port);
    return proxy;
}

int proxy_port(const struct proxy *proxy)
{
    return proxy->port;
}

void proxy_hold(struct proxy *proxy)
{
    proxy->held = true;
}

void proxy_release(struct proxy *proxy)
{
    proxy->held = false;
}

bool proxy_step(struct proxy *proxy, size_t bytes)
{
    size_t spent = 0;
    return atomic_compare_exchange_strong(&proxy->allowance, &spent, bytes);
}

void proxy_cut(struct proxy *proxy)
{
    proxy->cut = true;
}

void proxy_heal(struct proxy *proxy)
{
    proxy->reset = true;
    proxy->cut = false;
}

const char *proxy_stop(struct proxy *proxy, size_t *size)
{
    proxy->stop = true;
    pthread_join(proxy->thread, NULL);
    *size = proxy->captured;
    return proxy->capture;
}
