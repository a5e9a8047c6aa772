/* A bare ZeroMQ exchange on loopback, with one message in flight for each client.
 *   echo server BYTES CLIENTS SECONDS   prints its address, and at the end its answers a second
 *   echo client BYTES ADDRESS           sends until it gets an empty answer
 * BYTES is the size of what that side sends. */
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <zmq.h>

enum {
    MOST_BYTES = 1 << 20,
    MOST_CLIENTS = 64,
    PATIENCE_MILLISECONDS = 10000,
};

struct identity {
    char bytes[256];
    size_t size;
};

static char payload[MOST_BYTES];

/* The size of the next frame, which is not copied, or -1. */
static int take(void *socket)
{
    zmq_msg_t frame;
    zmq_msg_init(&frame);
    const int size = zmq_msg_recv(&frame, socket, 0);
    zmq_msg_close(&frame);
    return size;
}

static bool hear(void *socket, struct identity *client)
{
    const int size = zmq_recv(socket, client->bytes, sizeof client->bytes, 0);
    client->size = (size_t)size;
    return size >= 0 && take(socket) >= 0;
}

static bool answer(void *socket, const struct identity *client, size_t bytes)
{
    return zmq_send(socket, client->bytes, client->size, ZMQ_SNDMORE) >= 0 &&
           zmq_send(socket, payload, bytes, 0) >= 0;
}

static bool serve(void *socket, size_t bytes, size_t count, double seconds)
{
    struct identity clients[MOST_CLIENTS], client;
    char address[64];
    size_t length = sizeof address;
    if (zmq_bind(socket, "tcp://127.0.0.1:*") != 0 ||
        zmq_getsockopt(socket, ZMQ_LAST_ENDPOINT, address, &length) != 0)
        return false;
    puts(address);
    fflush(stdout);
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++)
        ok = hear(socket, &clients[i]);
    void *watch = zmq_stopwatch_start();
    for (size_t i = 0; ok && i < count; i++)
        ok = answer(socket, &clients[i], bytes);
    size_t answers = 0;
    for (; ok && (double)zmq_stopwatch_intermediate(watch) < 1e6 * seconds; answers++)
        ok = hear(socket, &client) && answer(socket, &client, bytes);
    const double elapsed = 1e-6 * (double)zmq_stopwatch_stop(watch);
    for (size_t i = 0; ok && i < count; i++)
        ok = hear(socket, &client) && answer(socket, &client, 0);
    if (ok)
        printf("%.6g\n", (double)answers / elapsed);
    return ok;
}

static bool ask(void *socket, size_t bytes, const char *address)
{
    int size = zmq_connect(socket, address) == 0 ? 1 : -1;
    while (size > 0)
        size = zmq_send(socket, payload, bytes, 0) >= 0 ? take(socket) : -1;
    return size == 0;
}

int main(int argc, char **argv)
{
    const bool server = argc == 5 && strcmp(argv[1], "server") == 0;
    const bool client = argc == 4 && strcmp(argv[1], "client") == 0;
    const size_t bytes = server || client ? strtoul(argv[2], NULL, 10) : 0;
    const size_t count = server ? strtoul(argv[3], NULL, 10) : 1;
    if (bytes < 1 || bytes > MOST_BYTES || count < 1 || count > MOST_CLIENTS) {
        fprintf(stderr,
                "usage: echo server BYTES CLIENTS SECONDS | echo client BYTES ADDRESS\n"
                "with 1 to %d bytes and 1 to %d clients\n",
                MOST_BYTES, MOST_CLIENTS);
        return 2;
    }
    void *context = zmq_ctx_new();
    void *socket = zmq_socket(context, server ? ZMQ_ROUTER : ZMQ_DEALER);
    const int patience = PATIENCE_MILLISECONDS;
    const bool ok =
        zmq_setsockopt(socket, ZMQ_RCVTIMEO, &patience, sizeof patience) == 0 &&
        zmq_setsockopt(socket, ZMQ_LINGER, &patience, sizeof patience) == 0 &&
        (server ? serve(socket, bytes, count, strtod(argv[4], NULL)) : ask(socket, bytes, argv[3]));
    if (!ok)
        fprintf(stderr, "echo: %s\n", zmq_strerror(zmq_errno()));
    zmq_close(socket);
    zmq_ctx_term(context);
    return ok ? 0 : 1;
}
