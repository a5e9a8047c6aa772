/* Errors with a cause. A call that can fail returns false and fills the caller's struct error;
 * each caller on the way up may put its own context in front. */
#ifndef CURVET_BASE_ERROR_H
#define CURVET_BASE_ERROR_H

#include <stdbool.h>

#define PRINTF_LIKE(format, first) __attribute__((__format__(__printf__, format, first)))

/* The values are the program's exit statuses. */
enum error_kind {
    ERROR_NONE = 0,
    ERROR_RUNTIME = 1, /* failed while running */
    ERROR_INPUT = 2,   /* bad usage or bad input */
};

struct error {
    enum error_kind kind;
    char message[2048];
};

void error_format(struct error *error, enum error_kind kind, const char *format, ...)
    PRINTF_LIKE(3, 4);
void error_prefix(struct error *error, const char *format, ...) PRINTF_LIKE(2, 3);

static inline bool error_failure(void)
{
    return false;
}

/* Each is false, for `return error_input(error, ...)`. As macros, they let analysers see that. */
#define error_input(error, ...) (error_format(error, ERROR_INPUT, __VA_ARGS__), error_failure())
#define error_runtime(error, ...) (error_format(error, ERROR_RUNTIME, __VA_ARGS__), error_failure())
#define error_no_memory(error) error_runtime(error, "out of memory")
/* Puts "context: " in front of the message. */
#define error_wrap(error, ...) (error_prefix(error, __VA_ARGS__), error_failure())

#endif
