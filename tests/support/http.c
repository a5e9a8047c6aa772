#include "tests/support/http.h"

#include "tests/support/scratch.h"
#include "tests/support/test.h"

#include <arpa/inet.h>
#include <errno.h>
#include <unistd.h>

int http_begin(int port, const char *text)
{
    const int client = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    const struct timeval deadline = {.tv_sec = 180};
    const struct sockaddr_in address = {.sin_family = AF_INET,
                                        .sin_port = htons((uint16_t)port),
                                        .sin_addr = {htonl(INADDR_LOOPBACK)}};
    require(setsockopt(client, SOL_SOCKET, SO_RCVTIMEO, &deadline, sizeof deadline) == 0 &&
                connect(client, (const struct sockaddr *)&address, sizeof address) == 0 &&
                send(client, text, strlen(text), MSG_NOSIGNAL) >= 0,
            "cannot send to port %d: %s", port, strerror(errno));
    return client;
}

char *http_finish(int socket)
{
    char *text = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&text, &size);
    char part[1 << 16];
    ssize_t got;
    while ((got = read(socket, part, sizeof part)) > 0)
        fwrite(part, 1, (size_t)got, stream);
    require(got == 0 || errno == ECONNRESET, "no end to the response: %s", strerror(errno));
    fclose(stream);
    close(socket);
    char *kept = pool_text(scratch_pool(), text);
    free(text);
    return kept;
}

char *http_exchange(int port, const char *request, int code)
{
    char *response = http_finish(http_begin(port, request));
    require(strlen(response) > 12 && strtol(response + 9, NULL, 10) == code,
            "%.60s: not %d but %.300s", request, code, response);
    return response;
}

char *http_get(int port, const char *path)
{
    const char *request = format("GET %s HTTP/1.1\r\nHost: localhost:%d\r\n\r\n", path, port);
    char *gap = strstr(http_exchange(port, request, 200), "\r\n\r\n");
    require(gap != NULL, "%s has no body", path);
    return gap + 4;
}

json_t *parse_json(const char *text)
{
    static json_t *last;
    json_error_t error;
    json_decref(last);
    last = json_loads(text, JSON_REJECT_DUPLICATES, &error);
    require(last != NULL, "%s in: %.300s", error.text, text);
    return last;
}

json_t *http_get_json(int port, const char *path)
{
    return parse_json(http_get(port, path));
}

double number_at(const json_t *object, const char *name)
{
    require(json_is_number(json_object_get(object, name)), "no number \"%s\"", name);
    return json_number_value(json_object_get(object, name));
}

const char *text_at(const json_t *object, const char *name)
{
    require(json_is_string(json_object_get(object, name)), "no text \"%s\"", name);
    return json_string_value(json_object_get(object, name));
}
