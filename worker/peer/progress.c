#include "worker/peer/progress.h"

#include "common/method/method_table.h"
#include "common/net/wire_progress.h"

enum {
    ONLY_FIT = 1 /* a host numbers fits from 1, and a peer runs one */
};

void peer_progress_init(struct peer_progress *progress, const struct peer_setup *setup)
{
    *progress = (struct peer_progress){
        .latest = CURVET__PROGRESS__INIT,
        .report = {.log = peer_report_log(setup),
                   .trace = peer_reports(setup) ? setup->trace : NULL},
        .host = setup->host,
    };
}

void peer_progress_update(struct peer_progress *progress, const Curvet__Progress *latest)
{
    progress->latest = peer_progress_copy(latest);
    const struct progress plain = progress_from_wire(latest);
    report_progress(&progress->report, &plain);
    if (progress->host->mark != NULL)
        progress->host->mark(progress->host, ONLY_FIT, &progress->latest);
}

Curvet__Progress peer_progress_copy(const Curvet__Progress *original)
{
    const struct method *method = method_find(original->method);
    Curvet__Progress copy = *original;
    copy.base = (ProtobufCMessage)PROTOBUF_C_MESSAGE_INIT(&curvet__progress__descriptor);
    copy.method = (char *)(method != NULL ? method->name : "");
    copy.stage = "";
    return copy;
}
