#include "common/watch/status_table.h"

#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/watch/status_json.h"

#include <math.h>
#include <stdarg.h>
#include <string.h>

#define BOLD "1"
#define FAINT "2"
#define RED "1;31"
#define YELLOW "1;33"

enum {
    OTHER_LINES =
        8 /* at most this many lines are not a worker's row or an alarm, counting the cursor's */
};

/* Worst first. */
enum health {
    HEALTH_LOST,
    HEALTH_STRAGGLER,
    HEALTH_OK,
};

struct table {
    FILE *stream;
    bool colour;
    int name_width;
};

/* `style` is an ANSI graphic rendition, or NULL. */
PRINTF_LIKE(3, 4)
static void print_line(const struct table *table, const char *style, const char *format, ...)
{
    char line[4096];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    text_make_printable(line);
    if (table->colour && style != NULL)
        fprintf(table->stream, "\033[%sm%s\033[0m\n", style, line);
    else
        fprintf(table->stream, "%s\n", line);
}

static enum health health_of(const Curvet__Member *member)
{
    return strcmp(member->state, "lost") == 0 ? HEALTH_LOST
           : member->straggler                ? HEALTH_STRAGGLER
                                              : HEALTH_OK;
}

static void print_heading(const struct table *table, const Curvet__Status *status)
{
    size_t present = 0;
    for (size_t i = 0; i < status->n_workers; i++)
        present += health_of(status->workers[i]) != HEALTH_LOST;
    char queued[48] = "";
    if (status->queued > 0)
        snprintf(queued, sizeof queued, ", %u queued", status->queued);
    print_line(table, strcmp(status->state, "failed") == 0 ? RED : BOLD,
               "%.20s: %zu of %u workers, up %s%s", status->state, present,
               status->expected_workers, text_seconds(round(status->uptime_seconds)).text, queued);
    if (status->detail[0] != '\0')
        print_line(table, YELLOW, "%s", status->detail);
}

/* Faults that need an operator. Returns the number of lines. */
static size_t print_alarms(const struct table *table, const Curvet__Status *status)
{
    const bool unsaved = status->state_error[0] != '\0';
    if (unsaved)
        print_line(table, RED, "the state is not being saved: %s", status->state_error);
    char names[1024] = "";
    for (size_t i = 0; i < status->n_load_failures; i++)
        text_append(names, sizeof names, "%s%s", i > 0 ? ", " : "", status->load_failures[i]);
    if (status->n_load_failures > 0)
        print_line(table, RED, "could not load their data: %s", names);
    return (size_t)unsaved + (status->n_load_failures > 0);
}

static void print_progress(const struct table *table, const Curvet__Status *status)
{
    const Curvet__Progress *progress = status_progress(status);
    const char *about = progress->exact ? "" : "~";
    const double seconds_left = status_seconds_left(status);
    char left[64] = "";
    if (progress->method[0] == '\0')
        return;
    if (!isnan(seconds_left))
        snprintf(left, sizeof left, ", about %s left", text_seconds(ceil(seconds_left)).text);
    print_line(table, NULL, "%.40s%s%.60s: pass %.1f, %s updates, %s%s", progress->method,
               progress->stage[0] != '\0' ? ", " : "", progress->stage, progress->passes,
               text_count(progress->updates).text, text_seconds(progress->seconds).text, left);
    if (progress->point > 0)
        print_line(table, NULL, "objective %s%.10g, gradient %s%.1e", about, progress->objective,
                   about, progress->grad_norm);
}

static void print_member(const struct table *table, const Curvet__Member *member)
{
    const enum health health = health_of(member);
    const char *const styles[] = {RED, YELLOW, NULL};
    const char *const states[] = {"LOST", "STRAGGLER", member->state};
    print_line(table, styles[health], "%-*.*s %-9.9s %11s %9s %7.*f %5s %9s %10s",
               table->name_width, table->name_width, member->name, states[health],
               member->masked ? "masked" : text_count(member->rows).text,
               text_count(member->updates).text, member->rate < 10, member->rate,
               text_count(member->staleness).text, text_bytes((double)member->bytes).text,
               text_seconds(round(member->last_seen_seconds * 10) / 10).text);
}

/* Prints `room` of the workers, in order of health. */
static void print_worst(const struct table *table, const Curvet__Status *status, size_t room)
{
    size_t shown = 0;
    for (enum health health = HEALTH_LOST; health <= HEALTH_OK; health++) {
        for (size_t i = 0; i < status->n_workers && shown < room; i++) {
            if (health_of(status->workers[i]) == health) {
                print_member(table, status->workers[i]);
                shown++;
            }
        }
    }
    print_line(table, FAINT, "and %zu more", status->n_workers - shown);
}

void status_print_table(FILE *stream, const Curvet__Status *status, bool colour, size_t most_lines)
{
    struct table table = {stream, colour, (int)strlen("WORKER")};
    print_heading(&table, status);
    const size_t other_lines = OTHER_LINES + print_alarms(&table, status);
    print_progress(&table, status);
    if (status->n_workers == 0)
        return;
    for (size_t i = 0; i < status->n_workers; i++) {
        const int width = (int)strnlen(status->workers[i]->name, LIMIT_NAME_BYTES);
        table.name_width = width > table.name_width ? width : table.name_width;
    }
    fputc('\n', stream);
    print_line(&table, FAINT, "%-*s %-9s %11s %9s %7s %5s %9s %10s", table.name_width, "WORKER",
               "STATE", "ROWS", "UPDATES", "RATE/S", "STALE", "BYTES", "LAST SEEN");
    const size_t room = most_lines > other_lines ? most_lines - other_lines : 1;
    if (status->n_workers > room)
        print_worst(&table, status, room);
    else
        for (size_t i = 0; i < status->n_workers; i++)
            print_member(&table, status->workers[i]);
}
