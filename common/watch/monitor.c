#include "common/watch/monitor.h"

#include "common/base/system.h"
#include "common/net/message.h"
#include "common/watch/curve.h"
#include "common/watch/listener.h"
#include "common/watch/page.h"
#include "common/watch/status_json.h"
#include "common/watch/status_metrics.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

struct snapshot {
    struct pool pool;
    const Curvet__Status *status;
    double made_at;
};

struct monitor {
    struct responder responder;
    struct listener *listener;

    pthread_mutex_t lock;    /* guards the next two */
    struct snapshot pending; /* empty once the listener's thread has taken it */
    struct curve curve;

    /* Only the listener's thread uses these. */
    struct snapshot served;
    struct curve served_curve;
};

void monitor_mark(struct monitor *monitor, uint64_t fit, const Curvet__Progress *progress)
{
    pthread_mutex_lock(&monitor->lock);
    curve_add(&monitor->curve, fit, progress);
    pthread_mutex_unlock(&monitor->lock);
}

/* Makes `snapshot` the pending one, and returns the one that it replaces. */
static struct snapshot swap_pending(struct monitor *monitor, struct snapshot snapshot)
{
    pthread_mutex_lock(&monitor->lock);
    const struct snapshot pending = monitor->pending;
    monitor->pending = snapshot;
    pthread_mutex_unlock(&monitor->lock);
    return pending;
}

void monitor_publish(struct monitor *monitor, const Curvet__Status *status)
{
    struct snapshot snapshot = {.made_at = system_now()};
    snapshot.status = MESSAGE_CLONE(&snapshot.pool, Curvet__Status, status);
    monitor_mark(monitor, status->fits, status_progress(status));
    if (snapshot.status != NULL)
        snapshot = swap_pending(monitor, snapshot);
    pool_release(&snapshot.pool);
}

static double served_age(const struct monitor *monitor)
{
    return system_now() - monitor->served.made_at;
}

static bool write_json(json_t *value, FILE *body)
{
    const bool ok = value != NULL && json_dumpf(value, body, 0) == 0 && fputc('\n', body) != EOF;
    json_decref(value);
    return ok;
}

static bool write_status(struct monitor *monitor, FILE *body)
{
    return write_json(status_json(monitor->served.status), body);
}

static bool write_packed_status(struct monitor *monitor, FILE *body)
{
    struct packer packer = {0};
    const struct bytes bytes = message_pack(&packer, &monitor->served.status->base);
    const bool ok = bytes.data != NULL && fwrite(bytes.data, 1, bytes.size, body) == bytes.size;
    packer_release(&packer);
    return ok;
}

static bool write_curve(struct monitor *monitor, FILE *body)
{
    const struct curve *curve = &monitor->served_curve;
    pthread_mutex_lock(&monitor->lock);
    monitor->served_curve = monitor->curve;
    pthread_mutex_unlock(&monitor->lock);
    json_t *points = json_array();
    for (const struct curve_point *at = curve->points; at < curve->points + curve->count; at++) {
        json_t *point =
            json_pack("{sf sf sf sf sb}", "seconds", at->seconds, "passes", at->passes, "objective",
                      at->objective, "grad_norm", at->grad_norm, "exact", at->exact);
        if (json_array_append_new(points, point) != 0) {
            json_decref(points);
            return false;
        }
    }
    return write_json(json_pack("{sI sf so}", "fit", (json_int_t)curve->fit, "age_seconds",
                                served_age(monitor), "points", points),
                      body);
}

static bool write_metrics(struct monitor *monitor, FILE *body)
{
    status_print_metrics(body, monitor->served.status, served_age(monitor));
    return true;
}

static bool write_health(struct monitor *monitor, FILE *body)
{
    (void)monitor;
    return fputs("ok\n", body) != EOF;
}

struct route {
    const char *path, *type;
    bool (*write)(struct monitor *monitor, FILE *body);
    bool negotiated; /* only for a request whose Accept header is this type */
};

static const struct route *find_route(struct evhttp_request *request, const char *path)
{
    static const struct route routes[] = {
        {"/status", MONITOR_PROTOBUF, write_packed_status, true},
        {"/status", "application/json", write_status, false},
        {"/curve", "application/json", write_curve, false},
        {"/metrics", "text/plain; version=0.0.4; charset=utf-8", write_metrics, false},
        {"/healthz", "text/plain; charset=utf-8", write_health, false},
    };
    const char *accept = evhttp_find_header(evhttp_request_get_input_headers(request), "Accept");
    for (const struct route *route = routes; route < routes + sizeof routes / sizeof *routes;
         route++)
        if (strcmp(route->path, path) == 0 &&
            (!route->negotiated || (accept != NULL && strcmp(accept, route->type) == 0)))
            return route;
    return NULL;
}

static void serve_route(struct monitor *monitor, struct evhttp_request *request,
                        const struct route *route)
{
    const struct snapshot pending = swap_pending(monitor, (struct snapshot){0});
    if (pending.status != NULL) {
        pool_release(&monitor->served.pool);
        monitor->served = pending;
    }
    char *text = NULL;
    size_t size = 0;
    FILE *body = open_memstream(&text, &size);
    const bool written = body != NULL && route->write(monitor, body) && !ferror(body);
    if (body != NULL && fclose(body) == 0 && written && text != NULL)
        listener_reply(request, HTTP_OK, route->type, text, size);
    else
        listener_reply_text(request, HTTP_INTERNAL, "out of memory\n");
    free(text);
}

static void respond(struct responder *responder, struct evhttp_request *request, const char *path)
{
    const struct route *route = find_route(request, path);
    const struct page_file *file = page_find(path);
    if (route != NULL)
        serve_route((struct monitor *)responder, request, route);
    else if (file != NULL)
        listener_reply(request, HTTP_OK, file->type, file->text, strlen(file->text));
    else
        listener_reply_text(request, HTTP_NOTFOUND,
                            "not found; try /, /status, /curve, /metrics or /healthz\n");
}

bool monitor_open(const char *text, const char *topology, const char *detail, const struct log *log,
                  struct monitor **opened, struct error *error)
{
    struct address address;
    Curvet__Status status = CURVET__STATUS__INIT;
    status.state = "waiting";
    status.topology = (char *)topology;
    status.detail = (char *)detail;
    struct monitor *monitor = calloc(1, sizeof *monitor);
    if (monitor == NULL)
        return error_no_memory(error);
    monitor->responder.respond = respond;
    pthread_mutex_init(&monitor->lock, NULL);
    monitor_publish(monitor, &status);
    const bool ok = (monitor->pending.status != NULL || error_no_memory(error)) &&
                    listener_parse_address(text, &address, error) &&
                    listener_open(&address, &monitor->responder, log, &monitor->listener, error);
    if (ok)
        *opened = monitor;
    else
        monitor_close(&monitor);
    return ok;
}

void monitor_close(struct monitor **held)
{
    struct monitor *monitor = *held;
    if (monitor == NULL)
        return;
    listener_close(&monitor->listener);
    pthread_mutex_destroy(&monitor->lock);
    pool_release(&monitor->pending.pool);
    pool_release(&monitor->served.pool);
    free(monitor);
    *held = NULL;
}
