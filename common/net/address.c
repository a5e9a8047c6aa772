#include "common/net/address.h"

#include <arpa/inet.h>
#include <netdb.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    MOST_ADDRESSES = 16, /* of one host; any more are never tried */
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

bool address_resolve(const struct address *address, size_t attempt, struct endpoint *endpoint,
                     struct error *error)
{
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM};
    struct addrinfo *list;
    const int status = getaddrinfo(strcmp(address->host, "*") == 0 ? "0.0.0.0" : address->host,
                                   NULL, &hints, &list);
    if (status != 0)
        return error_raise(error, status == EAI_MEMORY ? ERROR_MEMORY : ERROR_NETWORK,
                           "cannot resolve %s: %s", address->host, gai_strerror(status));
    const struct addrinfo *usable[MOST_ADDRESSES];
    size_t count = 0;
    for (size_t family = 0; family < 2; family++)
        for (const struct addrinfo *found = list; found != NULL && count < MOST_ADDRESSES;
             found = found->ai_next)
            if (found->ai_family == (family == 0 ? AF_INET : AF_INET6))
                usable[count++] = found;
    char number[64];
    const struct addrinfo *chosen = count > 0 ? usable[attempt % count] : NULL;
    const bool ok = chosen != NULL && getnameinfo(chosen->ai_addr, chosen->ai_addrlen, number,
                                                  sizeof number, NULL, 0, NI_NUMERICHOST) == 0;
    if (ok) {
        endpoint->ipv6 = chosen->ai_family == AF_INET6;
        endpoint->loopback = is_loopback(chosen);
        snprintf(endpoint->text, sizeof endpoint->text,
                 endpoint->ipv6 ? "tcp://[%s]:%u" : "tcp://%s:%u", number, address->port);
    }
    freeaddrinfo(list);
    return ok || error_raise(error, ERROR_NETWORK, "%s has no IP address", address->host);
}
