#include "common/net/tcp.h"

#include "common/base/system.h"
#include "common/net/authenticator.h"
#include "common/net/binding.h"
#include "common/net/callers.h"
#include "common/net/descriptors.h"
#include "common/net/heartbeat.h"

#include <assert.h>
#include <errno.h>
#include <math.h>
#include <string.h>
#include <zmq.h>

/* An incoming link holds its connection's routing id in its low seven bytes. Its top byte holds
 * this bit and the id's length. Dialled links are small numbers. */
#define INBOUND ((link_id)1 << 63)

enum {
    TOP_BYTE_SHIFT = 56,
    LONGEST_ROUTING_ID = 7, /* also the mask of the length; ZeroMQ's own ids have 5 bytes */
    /* The machine steps after this many messages from one socket, so a flood cannot starve it. */
    BATCH = 4096,
    /* A dial has two connections of three sockets each, and closed ones are freed only slowly. */
    SOCKETS_PER_DIAL = 24,
    OTHER_SOCKETS = 64,
};

struct tcp {
    struct port port; /* first, so that a port is its driver */
    struct pool pool;
    struct tcp_setup setup;
    struct machine *machine;
    void *context;
    uv_loop_t loop;
    uv_timer_t timer;
    struct cancellation *cancellation; /* NULL if there is none */
    uv_poll_t cancellation_poll;
    struct watched_socket router;
    struct grants grants;
    struct callers callers;
    struct lookup **lookups; /* one for each dial */
    struct dialer *dialers;
    struct heartbeat *heartbeat;
};

static link_id link_of(const uint8_t *routing_id, size_t length)
{
    link_id link = INBOUND | (link_id)(length & LONGEST_ROUTING_ID) << TOP_BYTE_SHIFT;
    for (size_t i = 0; i < length && i < LONGEST_ROUTING_ID; i++)
        link |= (link_id)routing_id[i] << 8 * i;
    return link;
}

/* Returns the id's length. */
static size_t routing_id_of(link_id link, uint8_t routing_id[LONGEST_ROUTING_ID])
{
    for (size_t i = 0; i < LONGEST_ROUTING_ID; i++)
        routing_id[i] = (uint8_t)(link >> 8 * i);
    return link >> TOP_BYTE_SHIFT & LONGEST_ROUTING_ID;
}

static bool send_to(struct port *port, link_id link, struct bytes bytes)
{
    struct tcp *tcp = (struct tcp *)port;
    if ((link & INBOUND) == 0) {
        for (struct dialer *dialer = tcp->dialers; dialer < tcp->dialers + tcp->setup.dial_count;
             dialer++)
            if (dialer->dial->link == link)
                return dialer_send(dialer, bytes);
        return false;
    }
    uint8_t id[LONGEST_ROUTING_ID];
    const size_t length = routing_id_of(link, id);
    tcp->router.maybe_readable = true;
    return zmq_send(tcp->router.socket, id, length, ZMQ_SNDMORE | ZMQ_DONTWAIT) >= 0 &&
           zmq_send(tcp->router.socket, bytes.data, bytes.size, ZMQ_DONTWAIT) >= 0;
}

static void set_pulse(struct port *port, struct bytes bytes)
{
    struct tcp *tcp = (struct tcp *)port;
    /* Without heartbeats the others would report this party as lost, which would hide the cause. */
    if (!heartbeat_set_message(tcp->heartbeat, bytes))
        machine_fail(tcp->machine, &ERROR_OUT_OF_MEMORY);
}

/* Delivers the message that starts with `frame`. It is dropped instead if it has more frames, or if
 * the caller gives a `defect`. */
static void deliver(struct tcp *tcp, void *socket, zmq_msg_t *frame, struct sender sender,
                    const char *defect)
{
    while (zmq_msg_more(frame)) {
        defect = "it has several frames; use a DEALER socket and one frame";
        zmq_msg_recv(frame, socket, ZMQ_DONTWAIT);
    }
    const char *address = zmq_msg_gets(frame, "Peer-Address");
    sender.address = address != NULL ? socket_plain_address(address) : "an unknown address";
    struct grant grant;
    if (tcp->setup.own != NULL && (sender.link & INBOUND) != 0) {
        if (!callers_admit(&tcp->callers, sender.link, zmq_msg_get(frame, ZMQ_SRCFD),
                           authenticator_read_user(zmq_msg_gets(frame, "User-Id")), &grant))
            return;
        sender.key_name = grant.name;
        sender.may_work = grant.may_work;
        sender.may_control = grant.may_control;
    }
    if (defect != NULL)
        machine_drop(tcp->machine, &sender, defect, system_now());
    else
        machine_deliver(tcp->machine, sender,
                        (struct bytes){zmq_msg_data(frame), zmq_msg_size(frame)}, system_now());
}

/* `dial` is NULL for the router. */
static void drain(struct tcp *tcp, struct watched_socket *watched, const struct dial *dial)
{
    zmq_msg_t frame;
    zmq_msg_init(&frame);
    for (size_t taken = 0; watched->maybe_readable && taken < BATCH; taken++) {
        if (zmq_msg_recv(&frame, watched->socket, ZMQ_DONTWAIT) < 0) {
            watched->maybe_readable = zmq_errno() == EINTR;
        } else if (dial != NULL) {
            const struct sender sender = {dial->link,
                                          .key_name = tcp->setup.own != NULL ? dial->name : NULL,
                                          .may_work = true};
            deliver(tcp, watched->socket, &frame, sender, NULL);
        } else {
            const size_t length = zmq_msg_size(&frame);
            const struct sender sender = {link_of(zmq_msg_data(&frame), length), .may_work = true,
                                          .may_control = true};
            zmq_msg_recv(&frame, watched->socket, ZMQ_DONTWAIT);
            deliver(tcp, watched->socket, &frame, sender,
                    length > LONGEST_ROUTING_ID ? "its socket has a routing id; set none" : NULL);
        }
    }
    zmq_msg_close(&frame);
}

static void take_events(struct tcp *tcp)
{
    struct machine *machine = tcp->machine;
    const double now = system_now();
    for (struct dialer *dialer = tcp->dialers; dialer < tcp->dialers + tcp->setup.dial_count;
         dialer++) {
        enum link_state state;
        const char *why;
        /* Messages first: a refusal or a dismissal may be followed at once by a close. */
        dialer->data.maybe_readable |=
            dialer->monitor.maybe_readable && dialer->data.socket != NULL;
        drain(tcp, &dialer->data, dialer->dial);
        while (dialer_poll(dialer, now, &state, &why))
            machine_link(machine, dialer->dial->link, state, why, system_now());
    }
    callers_end_withdrawn(&tcp->callers);
    drain(tcp, &tcp->router, NULL);
    while (!machine->finished && cancellation_take(tcp->cancellation))
        machine->ops->interrupt(machine, system_now());
}

static void on_timer(uv_timer_t *timer)
{
    uv_stop(timer->loop); /* otherwise uv_run would go on to wait for another event */
}

/* Waking the loop is enough, since take_events takes the requests. */
static void on_cancellation(uv_poll_t *poll, int status, int events)
{
    (void)status, (void)events;
    cancellation_clear_descriptor(poll->data);
}

/* Asking for ZMQ_EVENTS also re-arms the socket's edge-triggered descriptor. */
static bool has_message(struct watched_socket *watched)
{
    int events = 0;
    size_t size = sizeof events;
    if (watched->maybe_readable && zmq_getsockopt(watched->socket, ZMQ_EVENTS, &events, &size) == 0)
        watched->maybe_readable = (events & ZMQ_POLLIN) != 0;
    return watched->maybe_readable;
}

static void await_events(struct tcp *tcp)
{
    double until = tcp->machine->wake_at;
    bool ready = has_message(&tcp->router);
    for (struct dialer *dialer = tcp->dialers; dialer < tcp->dialers + tcp->setup.dial_count;
         dialer++) {
        ready |= has_message(&dialer->data) || dialer->monitor.maybe_readable;
        until = fmin(until, dialer->redial_at);
    }
    /* Nothing wakes this loop when a key is removed. */
    const double longest = tcp->setup.keyring != NULL ? HEARTBEAT_SECONDS : LONGEST_WAIT_SECONDS;
    const double seconds = fmin(until - system_now(), longest);
    if (ready || seconds <= 0) {
        uv_run(&tcp->loop, UV_RUN_NOWAIT);
        return;
    }
    uv_update_time(&tcp->loop);
    uv_timer_start(&tcp->timer, on_timer, (uint64_t)ceil(1000 * seconds), 0);
    uv_run(&tcp->loop, UV_RUN_ONCE);
}

static void run_machine(struct tcp *tcp)
{
    struct machine *machine = tcp->machine;
    machine->port = &tcp->port;
    machine->ops->start(machine, system_now());
    while (!machine->finished) {
        take_events(tcp);
        if (!machine->finished)
            machine->ops->step(machine, system_now());
        if (!machine->finished)
            await_events(tcp);
    }
}

bool tcp_drive(struct tcp *tcp, struct machine *machine, struct cancellation *cancellation,
               struct error *error)
{
    assert(tcp->machine == NULL);
    tcp->machine = machine;
    tcp->cancellation = cancellation;
    uv_poll_t *poll = &tcp->cancellation_poll;
    if (cancellation != NULL) {
        const int status = uv_poll_init(&tcp->loop, poll, cancellation->descriptor);
        if (status != 0)
            return error_errno(error, ERROR_SYSTEM, -status, "cannot watch for an interrupt");
        poll->data = cancellation;
        uv_poll_start(poll, UV_READABLE, on_cancellation);
    }
    run_machine(tcp);
    if (cancellation != NULL)
        uv_close((uv_handle_t *)poll, NULL);
    return true;
}

static bool open_router(struct tcp *tcp, struct error *error)
{
    const struct tcp_setup *setup = &tcp->setup;
    if (!socket_open(&tcp->router, tcp->context, ZMQ_ROUTER, &tcp->loop, error))
        return false;
    void *socket = tcp->router.socket;
    socket_set(&tcp->router, ZMQ_ROUTER_MANDATORY, 1);
    const int yes = 1;
    if (setup->own != NULL && setup->keyring == NULL)
        return error_input(error, "listening with a key needs the keys of those who may connect");
    if (setup->own != NULL &&
        (zmq_setsockopt(socket, ZMQ_CURVE_SERVER, &yes, sizeof yes) != 0 ||
         zmq_setsockopt(socket, ZMQ_CURVE_SECRETKEY, setup->own->secret.text, KEY_LENGTH + 1) !=
             0 ||
         zmq_setsockopt(socket, ZMQ_ZAP_DOMAIN, "curvet", strlen("curvet")) != 0))
        return socket_error(error, "cannot use the key");
    return true;
}

static bool open_connections(struct tcp *tcp, struct error *error)
{
    const struct tcp_setup *setup = &tcp->setup;
    if ((tcp->context = zmq_ctx_new()) == NULL)
        return socket_error(error, "cannot start ZeroMQ");
    zmq_ctx_set(tcp->context, ZMQ_MAX_SOCKETS,
                (int)(OTHER_SOCKETS + SOCKETS_PER_DIAL * setup->dial_count));
    for (size_t i = 0; i < setup->dial_count; i++) {
        if ((tcp->lookups[i] = lookup_create(&setup->dials[i].address)) == NULL)
            return error_no_memory(error);
        tcp->dialers[i] = (struct dialer){&setup->dials[i], tcp->lookups[i], setup->own,
                                          tcp->context, .loop = &tcp->loop};
    }
    const bool listens = setup->listen != NULL;
    const struct heartbeat_setup heartbeat = {
        .context = tcp->context,
        .dials = setup->dials,
        .lookups = tcp->lookups,
        .dial_count = setup->dial_count,
        .listener = listens ? &tcp->router : NULL,
        .own = setup->own,
        .keyring = setup->keyring,
        .grants = &tcp->grants,
        .log = setup->log,
    };
    const struct binding binding = {setup->listen, setup->own != NULL, setup->insecure, setup->log};
    return (!listens || open_router(tcp, error)) &&
           heartbeat_start(&heartbeat, &tcp->heartbeat, error) &&
           (!listens || binding_bind(&binding, &tcp->router, &tcp->callers.port, error));
}

bool tcp_open(const struct tcp_setup *setup, struct tcp **opened, struct error *error)
{
    const size_t callers = setup->listen != NULL ? setup->workers + setup->dial_count : 0;
    if (!descriptors_check(callers, setup->dial_count, error))
        return false;
    struct pool pool = {0};
    struct tcp *tcp = POOL_NEW(&pool, struct tcp, 1);
    struct dialer *dialers = POOL_NEW(&pool, struct dialer, setup->dial_count);
    struct lookup **lookups = POOL_NEW(&pool, struct lookup *, setup->dial_count);
    if (!pool_check(&pool, error) || !socket_open_loop(&tcp->loop, error)) {
        pool_release(&pool);
        return false;
    }
    tcp->port = (struct port){.send = send_to, .pulse = set_pulse};
    tcp->pool = pool;
    tcp->setup = *setup;
    tcp->dialers = dialers;
    tcp->lookups = lookups;
    grants_init(&tcp->grants);
    tcp->callers = (struct callers){.grants = &tcp->grants, .log = setup->log};
    uv_timer_init(&tcp->loop, &tcp->timer);
    const bool ok = open_connections(tcp, error);
    if (ok)
        *opened = tcp;
    else
        tcp_close(&tcp);
    return ok;
}

void tcp_close(struct tcp **held)
{
    struct tcp *tcp = *held;
    if (tcp == NULL)
        return;
    socket_close(&tcp->router, SOCKET_LINGER_MILLISECONDS);
    for (size_t i = 0; i < tcp->setup.dial_count; i++)
        dialer_close(&tcp->dialers[i]);
    heartbeat_stop(&tcp->heartbeat);
    for (size_t i = 0; i < tcp->setup.dial_count; i++)
        lookup_destroy(&tcp->lookups[i]);
    callers_release(&tcp->callers);
    grants_release(&tcp->grants);
    while (tcp->context != NULL && zmq_ctx_term(tcp->context) != 0 && zmq_errno() == EINTR)
        continue;
    uv_close((uv_handle_t *)&tcp->timer, NULL);
    uv_run(&tcp->loop, UV_RUN_DEFAULT);
    uv_loop_close(&tcp->loop);
    pool_release(&tcp->pool);
    *held = NULL;
}
