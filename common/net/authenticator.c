#include "common/net/authenticator.h"

#include "common/base/system.h"

#include <string.h>
#include <zmq.h>

/* The key folders are read again so that keys can be added and revoked while running. A new key
 * should work at once, but a flood of unknown ones must not keep the disk busy. */
#define KNOWN_KEY_REFRESH_SECONDS 1.0
#define UNKNOWN_KEY_REFRESH_SECONDS 0.01
/* Frequent enough to show each of several unlisted workers, as they retry. */
#define REFUSAL_WARNING_SECONDS 0.1

/* The frames of a request. */
enum {
    ZAP_REQUEST_ID = 1,
    ZAP_ADDRESS = 3,
    ZAP_MECHANISM = 5,
    ZAP_KEY = 6,
    ZAP_FRAMES = 7,
    ZAP_FRAME_BYTES = 256,
};

/* A User-Id is 'w' or '-' (may work), then 'c' or '-' (may control), then the key's name. */
enum {
    USER_MAY_WORK,
    USER_MAY_CONTROL,
    USER_NAME,
};

bool authenticator_open(struct authenticator *authenticator, void *context, uv_loop_t *loop,
                        struct error *error)
{
    return socket_open(&authenticator->requests, context, ZMQ_REP, loop, error) &&
           (zmq_bind(authenticator->requests.socket, "inproc://zeromq.zap.01") == 0 ||
            socket_error(error, "cannot set up the check of keys"));
}

void authenticator_close(struct authenticator *authenticator)
{
    socket_close(&authenticator->requests, 0);
}

/* NULL, with a warning, if the key is not listed. */
static const struct keyring_entry *look_up(struct authenticator *authenticator,
                                           const struct key *key, const char *address)
{
    struct keyring *ring = authenticator->keyring;
    const double now = system_now();
    const bool may_warn = now >= authenticator->next_warning_at;
    const double interval =
        keyring_find(ring, key) != NULL ? KNOWN_KEY_REFRESH_SECONDS : UNKNOWN_KEY_REFRESH_SECONDS;
    if (now >= authenticator->refreshed_at + interval) {
        struct error error;
        authenticator->refreshed_at = now;
        if (!keyring_refresh(ring, &error) && may_warn) {
            authenticator->next_warning_at = now + WARNING_INTERVAL_SECONDS;
            log_warning(authenticator->log, "key", "%s", error.message);
        }
    }
    const struct keyring_entry *entry = keyring_find(ring, key);
    if (entry == NULL && may_warn) {
        authenticator->next_warning_at = now + REFUSAL_WARNING_SECONDS;
        log_event(authenticator->log, LOG_WARNING, "refused",
                  LOG_FIELDS(LOG_TEXT("address", address), LOG_TEXT("key", key->text)),
                  "refused a connection from %s: its key is not listed: %s", address, key->text);
    }
    return entry;
}

/* `entry` is NULL to refuse. */
static void send_reply(void *socket, const char *request_id, const struct keyring_entry *entry)
{
    char user[USER_NAME + LIMIT_NAME_BYTES + 1] = "";
    if (entry != NULL)
        snprintf(user, sizeof user, "%c%c%s", entry->may_work ? 'w' : '-',
                 entry->may_control ? 'c' : '-', entry->name);
    /* Version, request, status code, status text, User-Id, metadata. */
    const char *const reply[] = {"1.0", request_id, entry != NULL ? "200" : "400", "", user, ""};
    const size_t count = sizeof reply / sizeof *reply;
    for (size_t i = 0; i < count; i++)
        zmq_send(socket, reply[i], strlen(reply[i]), i + 1 < count ? ZMQ_SNDMORE : 0);
}

/* False if no request is waiting. */
static bool answer_request(struct authenticator *authenticator)
{
    void *socket = authenticator->requests.socket;
    /* Any surplus frames overwrite the extra one at the end. */
    char frames[ZAP_FRAMES + 1][ZAP_FRAME_BYTES] = {{0}};
    int sizes[ZAP_FRAMES + 1] = {0};
    int more = 1;
    for (size_t i = 0, length = sizeof more; more; i += i < ZAP_FRAMES) {
        if ((sizes[i] = zmq_recv(socket, frames[i], ZAP_FRAME_BYTES - 1, ZMQ_DONTWAIT)) < 0)
            return false;
        zmq_getsockopt(socket, ZMQ_RCVMORE, &more, &length);
    }
    struct key key = {""};
    if (strcmp(frames[ZAP_MECHANISM], "CURVE") == 0 && sizes[ZAP_KEY] == KEY_BINARY_BYTES)
        zmq_z85_encode(key.text, (const uint8_t *)frames[ZAP_KEY], KEY_BINARY_BYTES);
    send_reply(socket, frames[ZAP_REQUEST_ID], look_up(authenticator, &key, frames[ZAP_ADDRESS]));
    return true;
}

void authenticator_poll(struct authenticator *authenticator)
{
    while (authenticator->requests.socket != NULL && answer_request(authenticator))
        continue;
}

void authenticator_read_user(const char *user, struct sender *sender)
{
    const bool known = user != NULL && strlen(user) > USER_NAME;
    sender->may_work = known && user[USER_MAY_WORK] == 'w';
    sender->may_control = known && user[USER_MAY_CONTROL] == 'c';
    sender->key_name = known ? user + USER_NAME : "";
}
