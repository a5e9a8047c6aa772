#include "common/net/authenticator.h"

#include "common/base/system.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <zmq.h>

/* The key folders are read again so that keys can be added and revoked while running. A new key
 * should work at once, but a flood of unknown ones must not keep the disk busy. */
#define KNOWN_KEY_REFRESH_SECONDS 1.0
#define UNKNOWN_KEY_REFRESH_SECONDS 0.01
/* With nobody connecting, the folders are read at every tick, or more rarely if they are large. */
#define IDLE_REFRESH_SECONDS 0.9
#define KEYS_READ_PER_IDLE_SECOND 500.0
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

bool authenticator_open(struct authenticator *authenticator, void *context, uv_loop_t *loop,
                        struct error *error)
{
    grants_update(authenticator->grants, authenticator->keyring, system_now());
    return socket_open(&authenticator->requests, context, ZMQ_REP, loop, error) &&
           (zmq_bind(authenticator->requests.socket, "inproc://zeromq.zap.01") == 0 ||
            socket_error(error, "cannot set up the check of keys"));
}

void authenticator_close(struct authenticator *authenticator)
{
    socket_close(&authenticator->requests, 0);
}

static void refresh_if_older(struct authenticator *authenticator, double seconds, double now)
{
    if (now < authenticator->refreshed_at + seconds)
        return;
    struct error error;
    authenticator->refreshed_at = now;
    if (keyring_refresh(authenticator->keyring, &error)) {
        authenticator->refresh_error.message[0] = '\0';
    } else if (strcmp(error.message, authenticator->refresh_error.message) != 0) {
        authenticator->refresh_error = error;
        log_warning(authenticator->log, "key", "%s", error.message);
    }
    grants_update(authenticator->grants, authenticator->keyring, now);
}

static void log_refusal(const struct authenticator *authenticator, const struct key *key,
                        const char *address)
{
    const char *name = grants_former_name(authenticator->grants, key);
    if (name == NULL) {
        log_event(authenticator->log, LOG_WARNING, "refused",
                  LOG_FIELDS(LOG_TEXT("address", address), LOG_TEXT("key", key->text)),
                  "refused a connection from %s: its key is not listed: %s", address, key->text);
        return;
    }
    const bool listed = keyring_find(authenticator->keyring, key) != NULL;
    log_event(authenticator->log, LOG_WARNING, "refused",
              LOG_FIELDS(LOG_TEXT("address", address), LOG_TEXT("key", key->text),
                         LOG_TEXT("name", name)),
              "refused a connection from %s at %s: its key is not listed %s: %s", name, address,
              listed ? "as a neighbour's" : "any more", key->text);
}

/* NULL, with a warning, if the key may not connect. */
static const struct keyring_entry *look_up(struct authenticator *authenticator,
                                           const struct key *key, const char *address)
{
    const struct keyring *ring = authenticator->keyring;
    const double now = system_now();
    const bool known = keyring_find(ring, key) != NULL;
    refresh_if_older(authenticator, known ? KNOWN_KEY_REFRESH_SECONDS : UNKNOWN_KEY_REFRESH_SECONDS,
                     now);
    const struct keyring_entry *entry = keyring_find(ring, key);
    if (entry != NULL && (entry->may_work || entry->may_control))
        return entry;
    if (now >= authenticator->next_warning_at) {
        authenticator->next_warning_at = now + REFUSAL_WARNING_SECONDS;
        log_refusal(authenticator, key, socket_plain_address(address));
    }
    return NULL;
}

/* `entry` is NULL to refuse. The User-Id is the index of its grant. */
static void send_reply(struct authenticator *authenticator, const char *request_id,
                       const struct keyring_entry *entry)
{
    void *socket = authenticator->requests.socket;
    char user[ZAP_FRAME_BYTES] = "";
    if (entry != NULL)
        snprintf(user, sizeof user, "%zu", grants_issue(authenticator->grants, entry));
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
    send_reply(authenticator, frames[ZAP_REQUEST_ID],
               look_up(authenticator, &key, frames[ZAP_ADDRESS]));
    return true;
}

void authenticator_poll(struct authenticator *authenticator)
{
    if (authenticator->requests.socket == NULL)
        return;
    const double keys = (double)authenticator->keyring->count;
    refresh_if_older(authenticator, fmax(IDLE_REFRESH_SECONDS, keys / KEYS_READ_PER_IDLE_SECOND),
                     system_now());
    while (answer_request(authenticator))
        continue;
}

size_t authenticator_read_user(const char *user)
{
    return user != NULL && user[0] != '\0' ? strtoul(user, NULL, 10) : NO_GRANT;
}
