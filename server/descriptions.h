/* The requests of `curvet describe`. Each is put to the workers at once, whether or not a fit is
 * running, and their descriptions go to the client as they are; a roster gives only one. A client
 * repeats its request each heartbeat until it has them. Set `members`, and zero the rest. */
#ifndef CURVET_SERVER_DESCRIPTIONS_H
#define CURVET_SERVER_DESCRIPTIONS_H

#include "server/canvass.h"

enum {
    DESCRIPTIONS_AT_ONCE = 8 /* each holds every worker's answer; further clients wait */
};

struct open_description {
    uint64_t id; /* the client's */
    link_id client;
    double asked_at; /* last */
    struct canvass canvass;
};

struct descriptions {
    struct members *members;
    struct open_description slots[DESCRIPTIONS_AT_ONCE];
};

void descriptions_take_request(struct descriptions *descriptions, const struct sender *sender,
                               const Curvet__Describe *request, double now);
void descriptions_take_response(struct descriptions *descriptions, const struct member *member,
                                const Curvet__InquiryResponse *response);
void descriptions_take_pong(struct descriptions *descriptions, struct member *member,
                            uint64_t pong);

/* Once a heartbeat: forgets the requests that are no longer repeated. */
void descriptions_expire(struct descriptions *descriptions, double now);
void descriptions_release(struct descriptions *descriptions);

#endif
