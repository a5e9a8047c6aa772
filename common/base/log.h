/* The one log format, as text for people or a JSON object a line for programs. A line is written
 * whole, from any thread, and its text is made printable. A NULL log is silent. */
#ifndef CURVET_BASE_LOG_H
#define CURVET_BASE_LOG_H

#include "common/base/error.h"

#include <stdio.h>

enum log_level {
    LOG_DEBUG,
    LOG_INFO,
    LOG_WARNING,
    LOG_ERROR,
};

/* A value: copy it to make a log with another source or threshold. */
struct log {
    FILE *stream;
    enum log_level threshold;
    bool json;
    bool terminal;      /* draw progress bars */
    const char *source; /* the party that logs, if several share a stream; or NULL */
};

/* A field of a JSON line: `text` if it is not NULL, else `number` (null if not finite).
 * A list of fields ends with a NULL name. */
struct log_field {
    const char *name;
    const char *text;
    double number;
};
#define LOG_TEXT(name, value) ((struct log_field){name, value, 0})
#define LOG_NUMBER(name, value) ((struct log_field){name, NULL, (double)(value)})
#define LOG_FIELDS(...) ((const struct log_field[]){__VA_ARGS__, {NULL, NULL, 0}})

/* `event` is a stable name for programs; `fields` may be NULL. */
void log_event(const struct log *log, enum log_level level, const char *event,
               const struct log_field *fields, const char *format, ...) PRINTF_LIKE(5, 6);
#define log_debug(log, event, ...) log_event(log, LOG_DEBUG, event, NULL, __VA_ARGS__)
#define log_info(log, event, ...) log_event(log, LOG_INFO, event, NULL, __VA_ARGS__)
#define log_warning(log, event, ...) log_event(log, LOG_WARNING, event, NULL, __VA_ARGS__)
#define log_error(log, event, ...) log_event(log, LOG_ERROR, event, NULL, __VA_ARGS__)

/* On a terminal, draws a bar that the next bar or line replaces. A fraction of 1 removes it. */
void log_bar(const struct log *log, double fraction, const char *format, ...) PRINTF_LIKE(3, 4);

#endif
