#include "cli/http_flags.h"

#include "common/watch/monitor.h"

const struct option_spec http_specs[] = {
    {"http", OPTION_TEXT, offsetof(struct http_flags, address), "[HOST:]PORT",
     .help = "serve a live page, /status, /metrics and /healthz, read-only and with no "
             "authentication; a port alone is on loopback"},
    {0},
};

static void publish(struct host *host, const Curvet__Status *status)
{
    monitor_publish(((struct http_flags *)host)->monitor, status);
}

static void mark(struct host *host, uint64_t fit, const Curvet__Progress *progress)
{
    monitor_mark(((struct http_flags *)host)->monitor, fit, progress);
}

bool http_flags_open(struct http_flags *flags, struct invocation *call, enum topology topology,
                     const char *detail)
{
    if (flags->address == NULL)
        return true;
    flags->fit.host.publish = publish;
    flags->fit.host.mark = mark;
    return monitor_open(flags->address, topology_name(topology), detail, &call->log,
                        &flags->monitor, &call->error) ||
           error_wrap(&call->error, "--http");
}

void http_flags_close(struct http_flags *flags)
{
    monitor_close(&flags->monitor);
    fit_flags_close(&flags->fit);
}
