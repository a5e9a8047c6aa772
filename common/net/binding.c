#include "common/net/binding.h"

#include <string.h>
#include <zmq.h>

static bool bind_to(const struct watched_socket *listener, const struct endpoint *endpoint)
{
    socket_set(listener, ZMQ_IPV6, endpoint->ipv6);
    return zmq_bind(listener->socket, endpoint->text) == 0;
}

/* ZeroMQ's IPv6 socket takes IPv4 too. A kernel or a sandbox may refuse IPv6 altogether. */
static bool bind_everywhere(const struct watched_socket *listener, unsigned port)
{
    struct endpoint both = {.ipv6 = true};
    struct endpoint ipv4 = {.ipv6 = false};
    snprintf(both.text, sizeof both.text, "tcp://[::]:%u", port);
    snprintf(ipv4.text, sizeof ipv4.text, "tcp://0.0.0.0:%u", port);
    return bind_to(listener, &both) || bind_to(listener, &ipv4);
}

/* Returns the port. */
static unsigned log_listening(const struct binding *binding, const struct watched_socket *listener,
                              bool everywhere)
{
    struct endpoint bound = {0};
    struct address address = {0};
    struct error ignored;
    size_t size = sizeof bound.text;
    zmq_getsockopt(listener->socket, ZMQ_LAST_ENDPOINT, bound.text, &size);
    address_parse(bound.text, &address, &ignored);
    const bool both = everywhere && strchr(address.host, ':') != NULL;
    /* Scripts dial the address in this line, and the IPv4 form works on every host. */
    if (both)
        snprintf(bound.text, sizeof bound.text, "tcp://0.0.0.0:%u", address.port);
    log_event(binding->log, LOG_INFO, "listening", LOG_FIELDS(LOG_TEXT("address", bound.text)),
              "listening on %s, %s%s", bound.text, binding->keyed ? "with keys" : "without keys",
              both ? ", and on IPv6 too" : "");
    return address.port;
}

bool binding_bind(const struct binding *binding, const struct watched_socket *listener,
                  unsigned *port, struct error *error)
{
    struct address address;
    struct endpoint endpoint;
    if (!address_parse(binding->address, &address, error) ||
        !address_resolve(&address, 0, &endpoint, error))
        return false;
    const bool may_open = binding->keyed || binding->insecure;
    if (!endpoint.loopback && !may_open)
        return error_input(
            error,
            "%s is open to the network, and without keys anyone there could join, read or "
            "steer a fit; give --key (see `curvet keygen --help`), or --insecure on a "
            "network that you trust",
            binding->address);
    const bool hidden = address_is_own_name_on_loopback(&address, &endpoint);
    if (hidden && may_open)
        log_info(binding->log, "address",
                 "%s is this machine's name, but here it resolves to loopback; using every "
                 "interface, so that other machines can connect",
                 address.host);
    else if (hidden)
        log_warning(binding->log, "address",
                    "%s resolves to loopback here, so no other machine can connect; give --key or "
                    "--insecure to listen on every interface",
                    address.host);
    const bool everywhere = strcmp(address.host, "*") == 0 || (hidden && may_open);
    if (!(everywhere ? bind_everywhere(listener, address.port) : bind_to(listener, &endpoint)))
        return socket_error(error, "cannot listen on %s", binding->address);
    *port = log_listening(binding, listener, everywhere);
    return true;
}
