#include "common/net/heartbeat.h"

#include "common/base/system.h"
#include "common/base/thread.h"
#include "common/net/accept_monitor.h"
#include "common/net/authenticator.h"
#include "common/net/queue.h"

#include <stdatomic.h>
#include <zmq.h>

struct heartbeat {
    struct pool pool;
    struct heartbeat_setup setup;
    pthread_t thread;
    uv_loop_t loop;
    uv_async_t wakeup;
    uv_timer_t timer;
    atomic_bool stopping;

    pthread_mutex_t lock; /* guards `message` */
    struct queue message; /* holds one record at most */

    /* Only the heartbeat thread uses these while it runs. */
    struct authenticator authenticator;
    struct accept_monitor accept_monitor;
    struct dialer *dialers;
    bool due;      /* the timer has ticked since the last heartbeat */
    bool dialling; /* true from the first tick at which there is a message */
};

/* Keeps one connection up, and sends the heartbeat on it if one is due. */
static void serve_connection(struct heartbeat *heartbeat, struct dialer *dialer, double now)
{
    enum link_state state;
    const char *why;
    while (dialer_poll(dialer, now, &state, &why))
        continue;
    pthread_mutex_lock(&heartbeat->lock);
    if (heartbeat->due && heartbeat->message.count > 0)
        dialer_send(dialer, queue_front(&heartbeat->message).bytes);
    pthread_mutex_unlock(&heartbeat->lock);
    /* Discard any replies, which would otherwise pile up. */
    char ignored;
    while (dialer->data.socket != NULL &&
           zmq_recv(dialer->data.socket, &ignored, 1, ZMQ_DONTWAIT) >= 0)
        continue;
}

static void send_heartbeats(struct heartbeat *heartbeat)
{
    const double now = system_now();
    pthread_mutex_lock(&heartbeat->lock);
    heartbeat->dialling |= heartbeat->due && heartbeat->message.count > 0;
    pthread_mutex_unlock(&heartbeat->lock);
    for (size_t i = 0; heartbeat->dialling && i < heartbeat->setup.dial_count; i++)
        serve_connection(heartbeat, &heartbeat->dialers[i], now);
    heartbeat->due = false;
}

static void on_timer(uv_timer_t *timer)
{
    ((struct heartbeat *)timer->data)->due = true;
    uv_stop(timer->loop); /* otherwise uv_run would go on to wait for another event */
}

static void *run_thread(void *argument)
{
    struct heartbeat *heartbeat = argument;
    while (!heartbeat->stopping) {
        authenticator_poll(&heartbeat->authenticator);
        const bool more = accept_monitor_poll(&heartbeat->accept_monitor);
        send_heartbeats(heartbeat);
        uv_run(&heartbeat->loop, more ? UV_RUN_NOWAIT : UV_RUN_ONCE);
    }
    return NULL;
}

static void release(struct heartbeat *heartbeat)
{
    for (size_t i = 0; i < heartbeat->setup.dial_count; i++) {
        heartbeat->dialers[i].up = false; /* a last heartbeat is not worth waiting for */
        dialer_close(&heartbeat->dialers[i]);
    }
    authenticator_close(&heartbeat->authenticator);
    accept_monitor_close(&heartbeat->accept_monitor);
    if (heartbeat->wakeup.data != NULL)
        uv_close((uv_handle_t *)&heartbeat->wakeup, NULL);
    uv_close((uv_handle_t *)&heartbeat->timer, NULL);
    uv_run(&heartbeat->loop, UV_RUN_DEFAULT);
    uv_loop_close(&heartbeat->loop);
    pthread_mutex_destroy(&heartbeat->lock);
    queue_release(&heartbeat->message);
    pool_release(&heartbeat->pool);
}

static bool start_thread(struct heartbeat *heartbeat, struct error *error)
{
    const int status = uv_async_init(&heartbeat->loop, &heartbeat->wakeup, NULL);
    if (status != 0)
        return error_errno(error, ERROR_SYSTEM, -status, "cannot start a thread");
    heartbeat->wakeup.data = heartbeat; /* marks the handle as open */
    const uint64_t milliseconds = (uint64_t)(1000 * HEARTBEAT_SECONDS);
    uv_timer_start(&heartbeat->timer, on_timer, milliseconds, milliseconds);
    const int number = thread_start(&heartbeat->thread, run_thread, heartbeat);
    return number == 0 || error_errno(error, ERROR_SYSTEM, number, "cannot start a thread");
}

bool heartbeat_start(const struct heartbeat_setup *setup, struct heartbeat **started,
                     struct error *error)
{
    struct pool pool = {0};
    struct heartbeat *heartbeat = POOL_NEW(&pool, struct heartbeat, 1);
    struct dialer *dialers = POOL_NEW(&pool, struct dialer, setup->dial_count);
    if (!pool_check(&pool, error) || !socket_open_loop(&heartbeat->loop, error)) {
        pool_release(&pool);
        return false;
    }
    heartbeat->pool = pool;
    heartbeat->setup = *setup;
    heartbeat->authenticator = (struct authenticator){
        .keyring = setup->keyring, .grants = setup->grants, .log = setup->log};
    heartbeat->accept_monitor =
        (struct accept_monitor){.log = setup->log, .keyed = setup->own != NULL};
    heartbeat->dialers = dialers;
    for (size_t i = 0; i < setup->dial_count; i++)
        dialers[i] = (struct dialer){&setup->dials[i], setup->lookups[i], setup->own,
                                     setup->context, .loop = &heartbeat->loop};
    pthread_mutex_init(&heartbeat->lock, NULL);
    uv_timer_init(&heartbeat->loop, &heartbeat->timer);
    heartbeat->timer.data = heartbeat;

    const bool ok =
        (setup->keyring == NULL ||
         authenticator_open(&heartbeat->authenticator, setup->context, &heartbeat->loop, error)) &&
        (setup->listener == NULL || accept_monitor_open(&heartbeat->accept_monitor, setup->listener,
                                                        setup->context, &heartbeat->loop, error)) &&
        start_thread(heartbeat, error);
    if (ok)
        *started = heartbeat;
    else
        release(heartbeat);
    return ok;
}

void heartbeat_stop(struct heartbeat **held)
{
    struct heartbeat *heartbeat = *held;
    if (heartbeat == NULL)
        return;
    heartbeat->stopping = true;
    uv_async_send(&heartbeat->wakeup);
    pthread_join(heartbeat->thread, NULL);
    release(heartbeat);
    *held = NULL;
}

bool heartbeat_set_message(struct heartbeat *heartbeat, struct bytes bytes)
{
    pthread_mutex_lock(&heartbeat->lock);
    queue_clear(&heartbeat->message);
    const bool kept = queue_push(&heartbeat->message, 0, bytes);
    pthread_mutex_unlock(&heartbeat->lock);
    return kept;
}
