/* The options of a process that connects to a server, and the connection itself. */
#ifndef CURVET_OPERATIONS_CALL_FLAGS_H
#define CURVET_OPERATIONS_CALL_FLAGS_H

#include "common/net/tcp.h"
#include "operations/invocation.h"

#define DEFAULT_ADDRESS "tcp://127.0.0.1:7700"

struct call_flags {
    const char *server, *key_path, *server_key_path;
    /* From call_flags_prepare. */
    struct dial dial;
    struct key_pair key;
};

extern const struct option_spec call_specs[];

/* Checks the address and reads the keys. */
bool call_flags_prepare(struct call_flags *flags, struct invocation *call);

/* Runs the machine, with the server as its link 0, and takes its outcome as the command's. */
bool call_flags_run(const struct call_flags *flags, struct invocation *call,
                    struct machine *machine);

#endif
