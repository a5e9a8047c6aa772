#include "common/net/wire_progress.h"

#include "common/base/text.h"

Curvet__Progress progress_to_wire(const struct progress *progress)
{
    Curvet__Progress message = CURVET__PROGRESS__INIT;
    message.point = progress->point;
    message.method = (char *)progress->method;
    message.stage = (char *)progress->stage;
    message.passes = progress->passes;
    message.check_passes = progress->check_passes;
    message.updates = progress->updates;
    message.objective = progress->objective;
    message.grad_norm = progress->grad_norm;
    message.exact = progress->exact;
    message.seconds = progress->seconds;
    message.fraction = progress->fraction;
    message.seconds_left = progress->seconds_left;
    message.messages = progress->messages;
    message.bytes = progress->bytes;
    message.sites = (uint32_t)progress->sites;
    return message;
}

struct progress progress_from_wire(const Curvet__Progress *message)
{
    if (message == NULL)
        return (struct progress){0};
    struct progress progress = {
        .sites = message->sites,
        .passes = message->passes,
        .check_passes = message->check_passes,
        .seconds = message->seconds,
        .updates = message->updates,
        .messages = message->messages,
        .bytes = message->bytes,
        .point = message->point,
        .objective = message->objective,
        .grad_norm = message->grad_norm,
        .exact = message->exact,
        .fraction = message->fraction,
        .seconds_left = message->seconds_left,
    };
    text_append(progress.method, sizeof progress.method, "%s", message->method);
    text_append(progress.stage, sizeof progress.stage, "%s", message->stage);
    text_make_printable(progress.method);
    text_make_printable(progress.stage);
    return progress;
}

Curvet__Snapshot snapshot_to_wire(const struct snapshot *snapshot)
{
    Curvet__Snapshot message = CURVET__SNAPSHOT__INIT;
    message.layout = snapshot->layout;
    message.numbers = (double *)snapshot->numbers;
    message.n_numbers = snapshot->n_numbers;
    message.counts = (uint64_t *)snapshot->counts;
    message.n_counts = snapshot->n_counts;
    message.note = (char *)snapshot->note;
    return message;
}

struct snapshot snapshot_from_wire(const Curvet__Snapshot *message)
{
    return (struct snapshot){message->layout,    message->numbers,  message->counts,
                             message->n_numbers, message->n_counts, message->note};
}
