#include "common/net/attendant.h"

#include "common/base/system.h"
#include "common/base/thread.h"
#include "common/net/queue.h"

#include <stdatomic.h>
#include <string.h>
#include <zmq.h>

enum {
    ZAP_REQUEST_ID = 1, /* the frames of a request, by ZeroMQ's RFC 27 */
    ZAP_ADDRESS = 3,
    ZAP_MECHANISM = 5,
    ZAP_KEY = 6,
    ZAP_FRAMES = 7,
    ZAP_FRAME_BYTES = 256,
};

struct attendant {
    struct pool pool;
    struct attendant_setup setup;
    pthread_t thread;
    uv_loop_t loop;
    uv_async_t bell;
    uv_timer_t timer;
    atomic_bool stopping;

    struct watched_socket zap;
    double refreshed_at, next_complaint;

    pthread_mutex_t lock; /* of `pulse` */
    struct queue pulse;
    bool pulse_due, pulsing;
    struct dialer *dialers;
};

void attendant_read_user(const char *user, struct sender *sender)
{
    const bool known = user != NULL && strlen(user) > 2;
    sender->may_work = known && user[0] == 'w';
    sender->may_control = known && user[1] == 'c';
    sender->key_name = known ? user + 2 : "";
}

/* The folders are read again, at most once a second, so that a key can be added while running. */
static const struct keyring_entry *look_up(struct attendant *attendant, const struct key *key,
                                           const char *address)
{
    struct keyring *ring = attendant->setup.keyring;
    const double now = system_now();
    const bool may_complain = now >= attendant->next_complaint;
    struct error error;
    if (now >=
        attendant->refreshed_at + (keyring_find(ring, key) != NULL ? HEARTBEAT_SECONDS : 0.01)) {
        attendant->refreshed_at = now;
        if (!keyring_refresh(ring, &error) && may_complain) {
            attendant->next_complaint = now + HEARTBEAT_SECONDS;
            log_warning(attendant->setup.log, "key", "%s", error.message);
        }
    }
    const struct keyring_entry *entry = keyring_find(ring, key);
    if (entry == NULL && may_complain) {
        attendant->next_complaint = now + HEARTBEAT_SECONDS / 10;
        log_event(attendant->setup.log, LOG_WARNING, "refused",
                  LOG_FIELDS(LOG_TEXT("address", address), LOG_TEXT("key", key->text)),
                  "refused a connection from %s: its key is not listed: %s", address, key->text);
    }
    return entry;
}

static bool answer_zap(struct attendant *attendant)
{
    void *socket = attendant->zap.socket;
    char frames[ZAP_FRAMES + 1][ZAP_FRAME_BYTES] = {{0}};
    int sizes[ZAP_FRAMES + 1] = {0};
    int more = 1;
    for (size_t i = 0, length = sizeof more; more; i += i < ZAP_FRAMES) {
        if ((sizes[i] = zmq_recv(socket, frames[i], ZAP_FRAME_BYTES - 1, ZMQ_DONTWAIT)) < 0)
            return false;
        zmq_getsockopt(socket, ZMQ_RCVMORE, &more, &length);
    }
    struct key key = {""};
    if (strcmp(frames[ZAP_MECHANISM], "CURVE") == 0 && sizes[ZAP_KEY] == 32)
        zmq_z85_encode(key.text, (const uint8_t *)frames[ZAP_KEY], 32);
    const struct keyring_entry *entry = look_up(attendant, &key, frames[ZAP_ADDRESS]);
    char user[LIMIT_NAME_BYTES + 3] = "";
    if (entry != NULL)
        snprintf(user, sizeof user, "%c%c%s", entry->may_work ? 'w' : '-',
                 entry->may_control ? 'c' : '-', entry->name);
    const char *const reply[] = {
        "1.0", frames[ZAP_REQUEST_ID], entry != NULL ? "200" : "400", "", user, ""};
    const size_t count = sizeof reply / sizeof *reply;
    for (size_t i = 0; i < count; i++)
        zmq_send(socket, reply[i], strlen(reply[i]), i + 1 < count ? ZMQ_SNDMORE : 0);
    return true;
}

static void send_pulses(struct attendant *attendant)
{
    const double now = system_now();
    pthread_mutex_lock(&attendant->lock);
    attendant->pulsing |= attendant->pulse_due && attendant->pulse.count > 0;
    pthread_mutex_unlock(&attendant->lock);
    for (size_t i = 0; attendant->pulsing && i < attendant->setup.dial_count; i++) {
        struct dialer *dialer = &attendant->dialers[i];
        enum link_state state;
        const char *why;
        char ignored;
        while (dialer_poll(dialer, now, &state, &why))
            continue;
        pthread_mutex_lock(&attendant->lock);
        if (attendant->pulse_due && attendant->pulse.count > 0)
            dialer_send(dialer, queue_front(&attendant->pulse).bytes);
        pthread_mutex_unlock(&attendant->lock);
        while (dialer->data.socket != NULL &&
               zmq_recv(dialer->data.socket, &ignored, 1, ZMQ_DONTWAIT) >= 0)
            continue;
    }
    attendant->pulse_due = false;
}

static void on_timer(uv_timer_t *timer)
{
    ((struct attendant *)timer->data)->pulse_due = true;
    uv_stop(timer->loop); /* or the loop would go on to wait for something else */
}

static void *attend(void *argument)
{
    struct attendant *attendant = argument;
    while (!attendant->stopping) {
        while (attendant->zap.socket != NULL && answer_zap(attendant))
            continue;
        send_pulses(attendant);
        uv_run(&attendant->loop, UV_RUN_ONCE);
    }
    return NULL;
}

static void release(struct attendant *attendant)
{
    for (size_t i = 0; i < attendant->setup.dial_count; i++) {
        attendant->dialers[i].up = false; /* a last pulse is not worth waiting for */
        dialer_close(&attendant->dialers[i]);
    }
    socket_close(&attendant->zap, 0);
    uv_close((uv_handle_t *)&attendant->bell, NULL);
    uv_close((uv_handle_t *)&attendant->timer, NULL);
    uv_run(&attendant->loop, UV_RUN_DEFAULT);
    uv_loop_close(&attendant->loop);
    queue_release(&attendant->pulse);
    pool_release(&attendant->pool);
}

bool attendant_start(const struct attendant_setup *setup, struct attendant **started,
                     struct error *error)
{
    struct pool pool = {0};
    struct attendant *attendant = POOL_NEW(&pool, struct attendant, 1);
    struct dialer *dialers = POOL_NEW(&pool, struct dialer, setup->dial_count);
    if (attendant == NULL || dialers == NULL || uv_loop_init(&attendant->loop) != 0) {
        pool_release(&pool);
        return error_runtime(error, "out of memory or of file descriptors");
    }
    attendant->pool = pool;
    attendant->setup = *setup;
    attendant->dialers = dialers;
    for (size_t i = 0; i < setup->dial_count; i++)
        dialers[i] =
            (struct dialer){&setup->dials[i], setup->own, setup->context, .loop = &attendant->loop};
    pthread_mutex_init(&attendant->lock, NULL);
    uv_async_init(&attendant->loop, &attendant->bell, NULL);
    uv_timer_init(&attendant->loop, &attendant->timer);
    attendant->timer.data = attendant;
    uv_timer_start(&attendant->timer, on_timer, (uint64_t)(1000 * HEARTBEAT_SECONDS),
                   (uint64_t)(1000 * HEARTBEAT_SECONDS));

    bool ok = setup->keyring == NULL ||
              socket_open(&attendant->zap, setup->context, ZMQ_REP, &attendant->loop, error);
    if (ok && setup->keyring != NULL &&
        zmq_bind(attendant->zap.socket, "inproc://zeromq.zap.01") != 0)
        ok = error_runtime(error, "cannot set up the check of keys: %s", zmq_strerror(zmq_errno()));
    if (ok && thread_start(&attendant->thread, attend, attendant) != 0)
        ok = error_runtime(error, "cannot start a thread");
    if (ok)
        *started = attendant;
    else
        release(attendant);
    return ok;
}

void attendant_stop(struct attendant **attendant)
{
    if (*attendant == NULL)
        return;
    (*attendant)->stopping = true;
    uv_async_send(&(*attendant)->bell);
    pthread_join((*attendant)->thread, NULL);
    release(*attendant);
    *attendant = NULL;
}

void attendant_set_pulse(struct attendant *attendant, struct bytes bytes)
{
    pthread_mutex_lock(&attendant->lock);
    queue_clear(&attendant->pulse);
    queue_push(&attendant->pulse, 0, bytes);
    pthread_mutex_unlock(&attendant->lock);
}
