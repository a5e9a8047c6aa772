/* The course of a call of the public API: context_begin, context_parse, an operation, context_end.
 * A function that returns false has set the invocation's error. */
#ifndef CURVET_API_CONTEXT_H
#define CURVET_API_CONTEXT_H

#include "api/events.h"
#include "include/curvet.h"
#include "operations/invocation.h"

#include <locale.h>

struct curvet_context {
    struct invocation call; /* the running one, or the last, whose pool holds its results */
    unsigned flags;
    struct cancellation cancellation;
    struct events events;
    locale_t host_locale; /* the calling thread's, while a call runs */
    char *output;         /* from open_memstream */
    size_t output_size;
};

/* Discards the last call's results. `command` is the one whose options this call takes. Call
 * context_end whether or not it succeeds. */
bool context_begin(struct curvet_context *context, const char *command);

bool context_parse(struct curvet_context *context, const char *const *options,
                   const struct option_group *groups);

enum curvet_status context_end(struct curvet_context *context, bool ok);

#endif
