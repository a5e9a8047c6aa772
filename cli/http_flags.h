/* The --http option of a server or peer, and the host that feeds it. */
#ifndef CURVET_CLI_HTTP_FLAGS_H
#define CURVET_CLI_HTTP_FLAGS_H

#include "operations/fit_flags.h"

/* Zero it before parsing. */
struct http_flags {
    struct fit_flags fit; /* first, for its host */
    const char *address;
    struct monitor *monitor; /* NULL without --http */
};

extern const struct option_spec http_specs[];

/* Starts serving if --http was given. It reports `detail` until the host publishes a status. */
bool http_flags_open(struct http_flags *flags, struct invocation *call, enum topology topology,
                     const char *detail);

/* Closes the fit's files too. */
void http_flags_close(struct http_flags *flags);

#endif
