#include "common/net/address.h"

#include <arpa/inet.h>
#include <limits.h>
#include <netdb.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#define DEBIAN_OWN_ENDPOINT "tcp://127.0.1.1:"

enum {
    MOST_PORT_DIGITS = 5,
    LOOPBACK_NETWORK = 127,
};

bool address_parse(const char *text, struct address *address, struct error *error)
{
    const char *host = strncmp(text, "tcp://", 6) == 0 ? text + 6 : text;
    const char *colon = strrchr(host, ':');
    size_t length = colon != NULL ? (size_t)(colon - host) : 0;
    const char *port = colon != NULL ? colon + 1 : "";
    if (length > 2 && host[0] == '[' && host[length - 1] == ']') {
        host++;
        length -= 2;
    }
    const size_t digits = strspn(port, "0123456789");
    const bool numbered = digits > 0 && digits <= MOST_PORT_DIGITS && port[digits] == '\0' &&
                          strtoul(port, NULL, 10) <= UINT16_MAX;
    if (length == 0 || length >= sizeof address->host || strcspn(host, "/ ;") < length ||
        !(numbered || strcmp(port, "*") == 0))
        return error_input(error, "\"%.200s\" is not an address; write tcp://HOST:PORT", text);
    snprintf(address->host, sizeof address->host, "%.*s", (int)length, host);
    address->port = (unsigned)strtoul(port, NULL, 10);
    return true;
}

static bool is_loopback(const struct addrinfo *found)
{
    if (found->ai_family == AF_INET6)
        return IN6_IS_ADDR_LOOPBACK(&((const struct sockaddr_in6 *)found->ai_addr)->sin6_addr);
    return ntohl(((const struct sockaddr_in *)found->ai_addr)->sin_addr.s_addr) >> 24 ==
           LOOPBACK_NETWORK;
}

bool address_is_numeric(const struct address *address)
{
    struct in_addr number;
    return strchr(address->host, ':') != NULL || inet_pton(AF_INET, address->host, &number) == 1;
}

static void add_endpoint(struct endpoint_list *list, const struct addrinfo *found, unsigned port)
{
    char number[64];
    if (list->count == MOST_ENDPOINTS || getnameinfo(found->ai_addr, found->ai_addrlen, number,
                                                     sizeof number, NULL, 0, NI_NUMERICHOST) != 0)
        return;
    struct endpoint *endpoint = &list->endpoints[list->count++];
    endpoint->ipv6 = found->ai_family == AF_INET6;
    endpoint->loopback = is_loopback(found);
    snprintf(endpoint->text, sizeof endpoint->text,
             endpoint->ipv6 ? "tcp://[%s]:%u" : "tcp://%s:%u", number, port);
}

bool address_resolve_all(const struct address *address, struct endpoint_list *list,
                         struct error *error)
{
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM};
    struct addrinfo *first;
    const int status = getaddrinfo(strcmp(address->host, "*") == 0 ? "0.0.0.0" : address->host,
                                   NULL, &hints, &first);
    *list = (struct endpoint_list){.unanswered = status == EAI_AGAIN || status == EAI_MEMORY ||
                                                 status == EAI_SYSTEM};
    if (status != 0)
        return error_raise(error, status == EAI_MEMORY ? ERROR_MEMORY : ERROR_NETWORK,
                           "cannot resolve %s: %s", address->host, gai_strerror(status));
    for (size_t family = 0; family < 2; family++)
        for (const struct addrinfo *found = first; found != NULL; found = found->ai_next)
            if (found->ai_family == (family == 0 ? AF_INET : AF_INET6))
                add_endpoint(list, found, address->port);
    freeaddrinfo(first);
    return list->count > 0 ||
           error_raise(error, ERROR_NETWORK, "%s has no IP address", address->host);
}

bool address_resolve(const struct address *address, size_t attempt, struct endpoint *endpoint,
                     struct error *error)
{
    struct endpoint_list list;
    if (!address_resolve_all(address, &list, error))
        return false;
    *endpoint = list.endpoints[attempt % list.count];
    return true;
}

/* Compares the parts before the first dots. */
static bool has_same_first_label(const char *name, const char *other)
{
    const size_t length = strcspn(name, ".");
    return length == strcspn(other, ".") && strncasecmp(name, other, length) == 0;
}

bool address_is_own_name_on_loopback(const struct address *address, const struct endpoint *endpoint)
{
    if (!endpoint->loopback || address_is_numeric(address) ||
        strcasestr(address->host, "localhost") != NULL)
        return false;
    char own[HOST_NAME_MAX + 1] = "";
    gethostname(own, HOST_NAME_MAX);
    return has_same_first_label(address->host, own) ||
           strncmp(endpoint->text, DEBIAN_OWN_ENDPOINT, strlen(DEBIAN_OWN_ENDPOINT)) == 0;
}
