/* A thread for what must go on while the machine is busy: sending its pulse, on connections of
 * their own so that no large message holds it up, and checking the keys of those who connect (ZAP).
 */
#ifndef CURVET_NET_ATTENDANT_H
#define CURVET_NET_ATTENDANT_H

#include "common/net/dialer.h"

struct attendant;

/* All borrowed until the stop; the keyring is then the attendant's alone. */
struct attendant_setup {
    void *context;
    const struct dial *dials;
    size_t dial_count;
    const struct key_pair *own; /* NULL without keys */
    struct keyring *keyring;    /* NULL if nobody's key is to be checked */
    const struct log *log;
};

/* The check of keys is in place when this returns. Without it CURVE would admit any key. */
bool attendant_start(const struct attendant_setup *setup, struct attendant **attendant,
                     struct error *error);
void attendant_stop(struct attendant **attendant);

/* Pulses begin a heartbeat after this, so a short run never makes their connections. */
void attendant_set_pulse(struct attendant *attendant, struct bytes bytes);

/* Fills a sender's name and rights from the User-Id that the check gave its connection. */
void attendant_read_user(const char *user, struct sender *sender);

#endif
