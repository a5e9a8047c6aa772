/* Errors with a cause. A call that can fail returns false and fills the caller's struct error;
 * each caller on the way up may put its own context in front. */
#ifndef CURVET_BASE_ERROR_H
#define CURVET_BASE_ERROR_H

#include <stdbool.h>

#define PRINTF_LIKE(format, first) __attribute__((__format__(__printf__, format, first)))

enum error_kind {
    ERROR_NONE,
    ERROR_INPUT,       /* bad usage or bad data, which the user has to change */
    ERROR_MEMORY,      /* an allocation failed */
    ERROR_SYSTEM,      /* the operating system refused a file, a socket or a thread */
    ERROR_NETWORK,     /* another party cannot be reached, was lost, or does not accept our key */
    ERROR_PROTOCOL,    /* a message is malformed, or does not suit the fit */
    ERROR_CONFLICT,    /* the cluster's state forbids the request: a full queue, changed data */
    ERROR_DIVERGENCE,  /* the iterates grew without bound */
    ERROR_INTERRUPTED, /* stopped on request, with no model */
    ERROR_UNCONVERGED, /* the fit stopped short of its tolerance, and has a model */
    ERROR_RUNTIME,     /* failed while running, for a cause of no other kind */
};

struct error {
    enum error_kind kind;
    char message[2048];
};

void error_format(struct error *error, enum error_kind kind, const char *format, ...)
    PRINTF_LIKE(3, 4);
void error_prefix(struct error *error, const char *format, ...) PRINTF_LIKE(2, 3);
/* Ends the message with the text of the error number `number`. If that is ENOMEM, the kind is
 * ERROR_MEMORY instead of `kind`. */
void error_format_errno(struct error *error, enum error_kind kind, int number, const char *format,
                        ...) PRINTF_LIKE(4, 5);

#define ERROR_OUT_OF_MEMORY ((const struct error){ERROR_MEMORY, "out of memory"})

/* False for success, and for a fit that only stopped short. */
static inline bool error_is_failure(enum error_kind kind)
{
    return kind != ERROR_NONE && kind != ERROR_UNCONVERGED;
}

static inline bool error_failure(void)
{
    return false;
}

/* Each is false, for `return error_input(error, ...)`. As macros, they let analysers see that. */
#define error_raise(error, kind, ...) (error_format(error, kind, __VA_ARGS__), error_failure())
#define error_input(error, ...) error_raise(error, ERROR_INPUT, __VA_ARGS__)
#define error_system(error, ...) error_raise(error, ERROR_SYSTEM, __VA_ARGS__)
#define error_protocol(error, ...) error_raise(error, ERROR_PROTOCOL, __VA_ARGS__)
#define error_runtime(error, ...) error_raise(error, ERROR_RUNTIME, __VA_ARGS__)
#define error_errno(error, kind, number, ...)                                                      \
    (error_format_errno(error, kind, number, __VA_ARGS__), error_failure())
#define error_no_memory(error) error_raise(error, ERROR_MEMORY, "out of memory")
/* Puts "context: " in front of the message. */
#define error_wrap(error, ...) (error_prefix(error, __VA_ARGS__), error_failure())

#endif
