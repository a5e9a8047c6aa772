/* Errors to and from the fields that carry them in a Refusal, a Decline or a Result. */
#ifndef CURVET_NET_WIRE_ERROR_H
#define CURVET_NET_WIRE_ERROR_H

#include "common/base/error.h"
#include "proto/curvet.pb-c.h"

/* The values of the protocol's `exit_status` fields. */
enum wire_status {
    WIRE_DONE,
    WIRE_FAILED,
    WIRE_BAD_INPUT,
    WIRE_UNCONVERGED,
};

/* The messages borrow the error's text, and the model's, which may be NULL. */
Curvet__Refusal refusal_to_wire(const struct error *error);
Curvet__Decline decline_to_wire(uint64_t fit, const struct error *error);
Curvet__Result result_to_wire(uint64_t id, const struct error *error, const char *model);

/* A refusal or a decline always gives a failure. A result may also give ERROR_NONE or
 * ERROR_UNCONVERGED. */
void refusal_from_wire(const Curvet__Refusal *refusal, struct error *error);
void decline_from_wire(const Curvet__Decline *decline, struct error *error);
void result_from_wire(const Curvet__Result *result, struct error *error);
enum error_kind result_kind(const Curvet__Result *result);

#endif
