#include "api/events.h"

#include <jansson.h>
#include <stdlib.h>
#include <string.h>

static void deliver(const struct events *events)
{
    struct curvet_event event = {.json = events->line};
    json_t *object = json_loads(events->line, 0, NULL);
    if (object != NULL && json_unpack(object, "{ss ss ss}", "level", &event.level, "event",
                                      &event.name, "message", &event.message) == 0)
        events->listener(&event, events->user);
    json_decref(object);
}

static ssize_t take_bytes(void *cookie, const char *bytes, size_t size)
{
    struct events *events = cookie;
    for (size_t done = 0; events->listener != NULL && done < size;) {
        const char *feed = memchr(bytes + done, '\n', size - done);
        const size_t count = feed != NULL ? (size_t)(feed - bytes) - done : size - done;
        char *line = realloc(events->line, events->length + count + 1);
        if (line != NULL) {
            *(char *)mempcpy(line + events->length, bytes + done, count) = '\0';
            events->line = line;
            events->length += count;
        }
        if (feed != NULL && line != NULL)
            deliver(events);
        if (feed != NULL)
            events->length = 0;
        done += count + 1;
    }
    return (ssize_t)size;
}

bool events_open(struct events *events)
{
    events->stream = fopencookie(events, "w", (cookie_io_functions_t){.write = take_bytes});
    return events->stream != NULL;
}

void events_close(struct events *events)
{
    if (events->stream != NULL)
        fclose(events->stream);
    free(events->line);
    *events = (struct events){0};
}
