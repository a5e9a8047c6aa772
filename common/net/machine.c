#include "common/net/machine.h"

#include "common/base/limits.h"

static void log_bad_message(struct machine *machine, const struct sender *sender, const char *verb,
                            const char *why, double now)
{
    machine->dropped++;
    if (now < machine->next_warning_at)
        return;
    machine->next_warning_at = now + WARNING_INTERVAL_SECONDS;
    log_event(
        machine->log, LOG_WARNING, verb,
        LOG_FIELDS(LOG_TEXT("address", sender->address), LOG_NUMBER("dropped", machine->dropped)),
        "%s a message from %s%s%s: %s", verb, sender->key_name ? sender->key_name : "",
        sender->key_name ? " at " : "", sender->address, why);
}

void machine_drop(struct machine *machine, const struct sender *sender, const char *why, double now)
{
    log_bad_message(machine, sender, "dropped", why, now);
}

void machine_refuse(struct machine *machine, const struct sender *sender, const struct error *why,
                    double now)
{
    Curvet__Refusal refusal = refusal_to_wire(why);
    machine_send(machine, sender->link, &ENVELOPE(REFUSAL, refusal, &refusal));
    log_bad_message(machine, sender, "refused", why->message, now);
}

void machine_deliver_envelope(struct machine *machine, const struct sender *sender,
                              const Curvet__Envelope *envelope, double now)
{
    if (machine->finished)
        return;
    /* A refusal has the same form in every version. */
    if (envelope->version == PROTOCOL_VERSION ||
        envelope->body_case == CURVET__ENVELOPE__BODY_REFUSAL) {
        machine->ops->receive(machine, sender, envelope, now);
        return;
    }
    struct error error;
    error_format(&error, ERROR_PROTOCOL,
                 "protocol version %u is not spoken here, only version %d; run the same release "
                 "on every machine",
                 envelope->version, PROTOCOL_VERSION);
    machine_refuse(machine, sender, &error, now);
}

void machine_deliver(struct machine *machine, struct sender sender, struct bytes bytes, double now)
{
    struct error error;
    if (machine->finished)
        return;
    sender.bytes = bytes.size;
    const Curvet__Envelope *envelope = (const Curvet__Envelope *)message_unpack(
        &machine->unpacker, &curvet__envelope__descriptor, bytes, &error);
    if (envelope != NULL)
        machine_deliver_envelope(machine, &sender, envelope, now);
    else if (error.kind == ERROR_MEMORY && machine->port->abort != NULL)
        machine->port->abort(machine->port, &error);
    else
        machine_drop(machine, &sender, error.message, now);
}

void machine_link(struct machine *machine, link_id link, enum link_state state, const char *why,
                  double now)
{
    if (!machine->finished && machine->ops->link != NULL)
        machine->ops->link(machine, link, state, why, now);
}

void machine_destroy(struct machine **machine)
{
    if (*machine == NULL)
        return;
    packer_release(&(*machine)->packer);
    unpacker_release(&(*machine)->unpacker);
    (*machine)->ops->destroy(*machine);
    *machine = NULL;
}

/* On failure the data is NULL, and the cause has gone to the driver or to the log. */
static struct bytes pack(struct machine *machine, const Curvet__Envelope *envelope)
{
    const struct bytes bytes = message_pack(&machine->packer, &envelope->base);
    if (bytes.data != NULL)
        return bytes;
    struct error error;
    if (protobuf_c_message_get_packed_size(&envelope->base) > LIMIT_MESSAGE_BYTES)
        error_format(&error, ERROR_PROTOCOL, "a message is too large for the protocol");
    else
        error_format(&error, ERROR_MEMORY, "out of memory for a message");
    if (machine->port->abort != NULL)
        machine->port->abort(machine->port, &error);
    else
        log_error(machine->log, "error", "%s", error.message);
    return bytes;
}

struct sent machine_lend(struct machine *machine, link_id link, const Curvet__Envelope *envelope,
                         struct loan loan)
{
    struct port *port = machine->port;
    size_t size = 0;
    bool left = false;
    if (port->send_envelope != NULL) {
        size = protobuf_c_message_get_packed_size(&envelope->base);
        left = port->send_envelope(port, link, envelope, size, &loan);
    } else {
        const struct bytes bytes = pack(machine, envelope);
        size = bytes.size;
        left = bytes.data != NULL && port->send(port, link, bytes);
    }
    /* Where no party can be lost, only a lack of memory can stop a message. */
    return (struct sent){left ? size : 0,
                         !left && (size == 0 || !machine_may_lose_parties(machine))};
}

size_t machine_send(struct machine *machine, link_id link, const Curvet__Envelope *envelope)
{
    return machine_lend(machine, link, envelope, NO_LOAN).size;
}

void machine_set_pulse(struct machine *machine, const Curvet__Envelope *envelope)
{
    if (machine->port->pulse == NULL)
        return;
    const struct bytes bytes = pack(machine, envelope);
    if (bytes.data != NULL)
        machine->port->pulse(machine->port, bytes);
}

void machine_charge_time(struct machine *machine, size_t rows, double seconds)
{
    if (machine->port->spend != NULL)
        machine->port->spend(machine->port, rows, seconds);
}

bool machine_may_lose_parties(const struct machine *machine)
{
    return machine->port->pulse != NULL;
}

void machine_finish(struct machine *machine)
{
    machine->finished = true;
}

void machine_fail(struct machine *machine, const struct error *error)
{
    machine->error = *error;
    machine_finish(machine);
}
