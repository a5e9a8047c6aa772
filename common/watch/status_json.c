#include "common/watch/status_json.h"

#include "common/base/text.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static json_t *text(const char *value)
{
    char *copy = strdup(value);
    if (copy == NULL)
        return NULL;
    text_make_printable(copy);
    json_t *string = json_string(copy);
    free(copy);
    return string;
}

static json_t *number(double value)
{
    return isfinite(value) ? json_real(value) : json_null();
}

static json_t *count(uint64_t value)
{
    return json_integer(value <= INT64_MAX ? (json_int_t)value : INT64_MAX);
}

struct field {
    const char *name;
    json_t *value;
};

/* Takes the values over. The list ends with a NULL name. */
static json_t *object_of(const struct field *fields)
{
    json_t *object = json_object();
    bool ok = true;
    for (; fields->name != NULL; fields++)
        ok = json_object_set_new(object, fields->name, fields->value) == 0 && ok;
    if (ok)
        return object;
    json_decref(object);
    return NULL;
}

static json_t *member_json(const Curvet__Member *member)
{
    return object_of((const struct field[]){
        {"name", text(member->name)},
        {"rows", count(member->rows)},
        {"masked", json_boolean(member->masked)},
        {"state", text(member->state)},
        {"updates", count(member->updates)},
        {"rate", number(member->rate)},
        {"staleness", count(member->staleness)},
        {"bytes", count(member->bytes)},
        {"last_seen_seconds", number(member->last_seen_seconds)},
        {"straggler", json_boolean(member->straggler)},
        {0},
    });
}

static json_t *members_json(const Curvet__Status *status)
{
    json_t *list = json_array();
    for (size_t i = 0; i < status->n_workers; i++) {
        if (json_array_append_new(list, member_json(status->workers[i])) != 0) {
            json_decref(list);
            return NULL;
        }
    }
    return list;
}

static json_t *load_failures_json(const Curvet__Status *status)
{
    json_t *list = json_array();
    for (size_t i = 0; i < status->n_load_failures; i++) {
        if (json_array_append_new(list, text(status->load_failures[i])) != 0) {
            json_decref(list);
            return NULL;
        }
    }
    return list;
}

const Curvet__Progress *status_progress(const Curvet__Status *status)
{
    static const Curvet__Progress none = CURVET__PROGRESS__INIT;
    return status->progress != NULL ? status->progress : &none;
}

double status_seconds_left(const Curvet__Status *status)
{
    const Curvet__Progress *progress = status_progress(status);
    const bool running = strcmp(status->state, "fitting") == 0 && status->detail[0] == '\0';
    return running && progress->fraction > 0 && progress->seconds_left >= 0 ? progress->seconds_left
                                                                            : NAN;
}

json_t *status_json(const Curvet__Status *status)
{
    const Curvet__Progress *progress = status_progress(status);
    const bool known = progress->point > 0;
    return object_of((const struct field[]){
        {"state", text(status->state)},
        {"topology", text(status->topology)},
        {"detail", text(status->detail)},
        {"method", text(progress->method)},
        {"stage", text(progress->stage)},
        {"passes", number(progress->passes)},
        {"check_passes", number(progress->check_passes)},
        {"updates", count(progress->updates)},
        {"objective", number(known ? progress->objective : NAN)},
        {"grad_norm", number(known ? progress->grad_norm : NAN)},
        {"exact", json_boolean(progress->exact)},
        {"seconds", number(progress->seconds)},
        {"fraction", number(progress->fraction)},
        {"seconds_left", number(status_seconds_left(status))},
        {"messages", count(progress->messages)},
        {"bytes", count(progress->bytes)},
        {"fits", count(status->fits)},
        {"queued", count(status->queued)},
        {"dropped", count(status->dropped)},
        {"uptime_seconds", number(status->uptime_seconds)},
        {"state_error", text(status->state_error)},
        {"state_save_failures", count(status->state_save_failures)},
        {"expected_workers", count(status->expected_workers)},
        {"load_failures", load_failures_json(status)},
        {"workers", members_json(status)},
        {0},
    });
}
