#include "server/warnings.h"

#include <jansson.h>
#include <stdlib.h>
#include <string.h>

const struct log *warnings_begin(struct warnings *warnings, const struct log *target)
{
    warnings->target = target;
    warnings->catcher = (struct log){.stream = open_memstream(&warnings->text, &warnings->size),
                                     .threshold = LOG_WARNING,
                                     .json = true};
    return warnings->catcher.stream != NULL ? &warnings->catcher : target;
}

static void keep(struct warnings *warnings, const char *event, const char *message)
{
    if (warnings->count == WARNINGS_MOST)
        return;
    Curvet__Warning *warning = POOL_NEW(&warnings->pool, Curvet__Warning, 1);
    if (warning == NULL)
        return;
    curvet__warning__init(warning);
    warning->event = pool_text(&warnings->pool, event);
    warning->message = pool_text(&warnings->pool, message);
    if (!warnings->pool.failed)
        warnings->list[warnings->count++] = warning;
}

static void take_line(struct warnings *warnings, const char *line)
{
    json_t *object = json_loads(line, 0, NULL);
    const char *event = json_string_value(json_object_get(object, "event"));
    const char *message = json_string_value(json_object_get(object, "message"));
    const char *column = json_string_value(json_object_get(object, "column"));
    if (event != NULL && message != NULL) {
        log_event(warnings->target, LOG_WARNING, event,
                  column != NULL ? LOG_FIELDS(LOG_TEXT("column", column)) : NULL, "%s", message);
        keep(warnings, event, message);
    }
    json_decref(object);
}

void warnings_end(struct warnings *warnings)
{
    if (warnings->catcher.stream == NULL)
        return;
    fclose(warnings->catcher.stream);
    warnings->catcher.stream = NULL;
    for (char *rest = warnings->text; rest != NULL && *rest != '\0';)
        take_line(warnings, strsep(&rest, "\n"));
    free(warnings->text);
    warnings->text = NULL;
}

void warnings_release(struct warnings *warnings)
{
    pool_release(&warnings->pool);
    warnings->count = 0;
}
