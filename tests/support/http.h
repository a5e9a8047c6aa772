/* Raw HTTP to a loopback port, so that a test can also send what no library would. */
#ifndef CURVET_TESTS_HTTP_H
#define CURVET_TESTS_HTTP_H

#include <jansson.h>

/* Connects and sends `text`, which may be part of a request. The caller closes the socket. */
int http_begin(int port, const char *text);

/* All that comes until the other side hangs up, in the scratch pool. Closes the socket. */
char *http_finish(int socket);

/* Checks the response's status code, and returns the whole of it. */
char *http_exchange(int port, const char *request, int code);

/* The body of a 200 response. */
char *http_get(int port, const char *path);

/* The text must be JSON. The value lasts until the next call of either function. */
json_t *parse_json(const char *text);
json_t *http_get_json(int port, const char *path);

/* A member that must be there, and of this type. */
double number_at(const json_t *object, const char *name);
const char *text_at(const json_t *object, const char *name);

#endif
