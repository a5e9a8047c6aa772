#include "common/base/log.h"

#include "common/base/text.h"

#include <jansson.h>
#include <math.h>
#include <stdarg.h>
#include <stdlib.h>
#include <time.h>

#define ERASE_LINE "\r\033[K"

static const char *const level_names[] = {"debug", "info", "warning", "error"};

static json_t *field_value(const struct log_field *field)
{
    if (field->text != NULL) {
        char text[1024];
        snprintf(text, sizeof text, "%s", field->text);
        text_make_printable(text);
        return json_string(text);
    }
    if (!isfinite(field->number))
        return json_null();
    /* Below 2^53 a double holds every integer exactly. */
    if (field->number == floor(field->number) && fabs(field->number) < 0x1p53)
        return json_integer((json_int_t)field->number);
    return json_real(field->number);
}

static void write_json(const struct log *log, const char *time, enum log_level level,
                       const char *event, const struct log_field *fields, const char *message)
{
    json_t *object = json_pack("{ss ss ss* ss ss}", "time", time, "level", level_names[level],
                               "source", log->source, "event", event, "message", message);
    for (; object != NULL && fields != NULL && fields->name != NULL; fields++)
        json_object_set_new(object, fields->name, field_value(fields));
    char *line = json_dumps(object, JSON_COMPACT);
    if (line != NULL)
        fprintf(log->stream, "%s\n", line);
    free(line);
    json_decref(object);
}

void log_event(const struct log *log, enum log_level level, const char *event,
               const struct log_field *fields, const char *format, ...)
{
    if (log == NULL || level < log->threshold)
        return;
    char message[4096];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    text_make_printable(message);

    struct timespec now;
    struct tm parts;
    char time[40];
    clock_gettime(CLOCK_REALTIME, &now);
    if (log->json) {
        strftime(time, sizeof time, "%Y-%m-%dT%H:%M:%S", gmtime_r(&now.tv_sec, &parts));
        text_append(time, sizeof time, ".%03ldZ", now.tv_nsec / 1000000);
        write_json(log, time, level, event, fields, message);
    } else {
        strftime(time, sizeof time, "%H:%M:%S", localtime_r(&now.tv_sec, &parts));
        const bool marked = level != LOG_INFO;
        fprintf(log->stream, "%s%s.%03ld %s%s%s%s%s\n", log->terminal ? ERASE_LINE : "", time,
                now.tv_nsec / 1000000, log->source ? log->source : "", log->source ? ": " : "",
                marked ? level_names[level] : "", marked ? ": " : "", message);
    }
    fflush(log->stream);
}

void log_bar(const struct log *log, double fraction, const char *format, ...)
{
    if (log == NULL || !log->terminal || log->json || log->threshold > LOG_INFO)
        return;
    static const char full[] = "####################";
    const int width = (int)sizeof full - 1;
    char label[51]; /* with the bar, under 80 columns: a wrapped line could not be erased */
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(label, sizeof label, format, arguments);
    va_end(arguments);
    text_make_printable(label);
    fraction = fmax(fraction, 0);
    if (fraction >= 1)
        fputs(ERASE_LINE, log->stream);
    else
        fprintf(log->stream, ERASE_LINE "[%-*.*s] %3.0f%% %s", width, (int)(fraction * width), full,
                100 * fraction, label);
    fflush(log->stream);
}
