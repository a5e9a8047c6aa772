#include "operations/call_flags.h"

#define FIELD(name) offsetof(struct call_flags, name)

const struct option_spec call_specs[] = {
    {"server", OPTION_TEXT, FIELD(server), "ADDRESS", "the server, as tcp://HOST:PORT",
     .fallback = DEFAULT_ADDRESS},
    {"key", OPTION_TEXT, FIELD(key_path), "FILE", "this party's secret key, from `curvet keygen`",
     .otherwise = "no keys"},
    {"server-key", OPTION_TEXT, FIELD(server_key_path), "FILE", .help = "the server's public key"},
    {0},
};

bool call_flags_prepare(struct call_flags *flags, struct invocation *call)
{
    struct error *error = &call->error;
    flags->dial = (struct dial){.name = "the server"};
    flags->key = (struct key_pair){0};
    if (!address_parse(flags->server, &flags->dial.address, error))
        return error_wrap(error, "--server");
    if (flags->dial.address.port == 0 || flags->dial.address.host[0] == '*')
        return error_input(error, "--server %s: give the server's own host and port",
                           flags->server);
    if ((flags->key_path == NULL) != (flags->server_key_path == NULL))
        return error_input(error, "--key and --server-key go together");
    return flags->key_path == NULL ||
           (key_pair_read(flags->key_path, &call->log, &flags->key, error) &&
            key_read(flags->server_key_path, &flags->dial.key, error));
}

bool call_flags_run(const struct call_flags *flags, struct invocation *call,
                    struct machine *machine)
{
    const struct tcp_setup setup = {
        .dials = &flags->dial,
        .dial_count = 1,
        .own = flags->key_path != NULL ? &flags->key : NULL,
        .log = &call->log,
    };
    struct tcp *tcp;
    if (!tcp_open(&setup, &tcp, &call->error))
        return false;
    struct cancellation *cancellation = call->arm_cancellation(call);
    const bool ran = cancellation != NULL && tcp_drive(tcp, machine, cancellation, &call->error);
    tcp_close(&tcp);
    return ran && invocation_conclude(call, machine);
}
