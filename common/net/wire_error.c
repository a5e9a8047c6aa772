#include "common/net/wire_error.h"

static const enum error_kind kind_of_cause[] = {
    [CURVET__CAUSE__CAUSE_UNSPECIFIED] = ERROR_RUNTIME,
    [CURVET__CAUSE__CAUSE_MEMORY] = ERROR_MEMORY,
    [CURVET__CAUSE__CAUSE_SYSTEM] = ERROR_SYSTEM,
    [CURVET__CAUSE__CAUSE_NETWORK] = ERROR_NETWORK,
    [CURVET__CAUSE__CAUSE_PROTOCOL] = ERROR_PROTOCOL,
    [CURVET__CAUSE__CAUSE_CONFLICT] = ERROR_CONFLICT,
    [CURVET__CAUSE__CAUSE_DIVERGENCE] = ERROR_DIVERGENCE,
    [CURVET__CAUSE__CAUSE_INTERRUPTED] = ERROR_INTERRUPTED,
};

enum {
    CAUSES = sizeof kind_of_cause / sizeof *kind_of_cause
};

static Curvet__Cause cause_of(enum error_kind kind)
{
    for (size_t cause = 0; cause < CAUSES; cause++)
        if (kind_of_cause[cause] == kind)
            return (Curvet__Cause)cause;
    return CURVET__CAUSE__CAUSE_UNSPECIFIED;
}

static enum wire_status status_of(enum error_kind kind)
{
    return kind == ERROR_NONE          ? WIRE_DONE
           : kind == ERROR_INPUT       ? WIRE_BAD_INPUT
           : kind == ERROR_UNCONVERGED ? WIRE_UNCONVERGED
                                       : WIRE_FAILED;
}

static enum error_kind failure_kind(uint32_t status, Curvet__Cause cause)
{
    if (status == WIRE_BAD_INPUT)
        return ERROR_INPUT;
    return (size_t)cause < CAUSES ? kind_of_cause[cause] : ERROR_RUNTIME;
}

Curvet__Refusal refusal_to_wire(const struct error *error)
{
    Curvet__Refusal refusal = CURVET__REFUSAL__INIT;
    refusal.reason = (char *)error->message;
    refusal.exit_status = status_of(error->kind);
    refusal.cause = cause_of(error->kind);
    return refusal;
}

Curvet__Decline decline_to_wire(uint64_t fit, const struct error *error)
{
    Curvet__Decline decline = CURVET__DECLINE__INIT;
    decline.fit = fit;
    decline.reason = (char *)error->message;
    decline.exit_status = status_of(error->kind);
    decline.cause = cause_of(error->kind);
    return decline;
}

Curvet__Result result_to_wire(uint64_t id, const struct error *error, const char *model)
{
    Curvet__Result result = CURVET__RESULT__INIT;
    result.id = id;
    result.exit_status = status_of(error->kind);
    result.cause = cause_of(error->kind);
    result.message = (char *)(error->kind != ERROR_NONE ? error->message : "");
    result.model = (char *)(model != NULL ? model : "");
    return result;
}

void refusal_from_wire(const Curvet__Refusal *refusal, struct error *error)
{
    error_format(error, failure_kind(refusal->exit_status, refusal->cause), "%s", refusal->reason);
}

void decline_from_wire(const Curvet__Decline *decline, struct error *error)
{
    error_format(error, failure_kind(decline->exit_status, decline->cause), "%s", decline->reason);
}

enum error_kind result_kind(const Curvet__Result *result)
{
    return result->exit_status == WIRE_DONE ? ERROR_NONE
           : result->exit_status == WIRE_UNCONVERGED
               ? ERROR_UNCONVERGED
               : failure_kind(result->exit_status, result->cause);
}

void result_from_wire(const Curvet__Result *result, struct error *error)
{
    error_format(error, result_kind(result), "%s", result->message);
}
