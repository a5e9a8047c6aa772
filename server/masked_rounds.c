#include "server/masked_rounds.h"

#include "common/fit/coordinator.h"
#include "common/mask/flat_answer.h"
#include "server/relay.h"

enum {
    /* An answer with no more numbers gets the full window, which is never too narrow. */
    SHORT_ANSWER = 32,
    MOST_NOISY_TOTALS = 3, /* honest workers give none */
};

static void send_task(struct masked_rounds *masked, const struct task *task)
{
    const struct problem *shape = coordinator_shape(masked->coordinator);
    const size_t count = flat_answer_size(&task->request, shape);
    struct wire_task wire;
    task_to_wire(task, shape, &wire);
    masked->sequence = task->sequence;
    masked->shape = (struct share_shape){
        count, count <= SHORT_ANSWER ? WINDOW_FULL : masked->window, masked->canvass.count};
    canvass_ask_task(&masked->canvass, &wire.message, masked->shape.window);
}

static bool take_agreement(struct masked_rounds *masked, double now, struct error *error)
{
    struct pool scratch = {0};
    struct agreement_total agreement;
    bool ok = relay_take_agreement(masked->canvass.responses, masked->canvass.count,
                                   masked->begun ? &scratch : &masked->pool, &agreement, error);
    if (ok && !masked->begun) {
        masked->agreement = agreement;
        masked->window = WINDOW_USUAL;
        masked->begun = true;
    } else if (ok) {
        ok =
            (bytes_equal(agreement.schema, masked->agreement.schema) &&
             memcmp(agreement.counts, masked->agreement.counts, sizeof agreement.counts) == 0) ||
            error_raise(error, ERROR_CONFLICT,
                        "the sites' rows, columns or levels changed in mid-fit; run the fit again");
        coordinator_restart(masked->coordinator, now);
    }
    pool_release(&scratch);
    return ok;
}

/* A window that has done stays, unless it is far wider than it need be. */
static void fit_window(struct masked_rounds *masked, const struct relay_total *total)
{
    if (masked->shape.count > SHORT_ANSWER &&
        (total->kind == TOTAL_TOO_NARROW ||
         (total->kind == TOTAL_EXACT && masked->window.limbs > 2 * total->needed.limbs)))
        masked->window = total->needed;
}

static bool take_total(struct masked_rounds *masked, const struct task *task,
                       const struct relay_total *total, double now, struct error *error)
{
    struct reply reply = {task->sequence, answer_empty()};
    fit_window(masked, total);
    /* A site that finds the window too narrow twice is as faulty as one that sends noise. */
    const bool faulty = total->kind == TOTAL_NOISE || total->kind == TOTAL_TOO_NARROW;
    masked->noisy_totals = faulty ? masked->noisy_totals + 1 : 0;
    if (masked->noisy_totals > MOST_NOISY_TOTALS)
        return error_protocol(error,
                              "the workers' masks do not cancel; they may run different releases");
    switch (total->kind) {
    case TOTAL_NOISE:
        canvass_reopen(&masked->canvass);
        return true;
    case TOTAL_TOO_NARROW:
        send_task(masked, task);
        return true;
    case TOTAL_NOT_FINITE:
        reply.answer.overflow = true;
        reply.answer.rows = 1; /* some, though how many is lost with the rest */
        break;
    case TOTAL_EXACT:
        reply.answer = flat_answer_read(total->numbers, &task->request,
                                        coordinator_shape(masked->coordinator));
        break;
    }
    return coordinator_reply(masked->coordinator, 0, &reply, now, error);
}

static bool take_shares(struct masked_rounds *masked, double now, struct error *error)
{
    const struct task *task = coordinator_pending(masked->coordinator, 0);
    if (task == NULL || task->sequence != masked->sequence)
        return true; /* the fit has moved on */
    struct pool scratch = {0};
    struct relay_total total;
    const bool ok =
        relay_add_shares(masked->canvass.responses, masked->shape, &scratch, &total, error) &&
        take_total(masked, task, &total, now, error);
    pool_release(&scratch);
    return ok;
}

bool masked_rounds_advance(struct masked_rounds *masked, double now, size_t *rounds,
                           struct error *error)
{
    struct canvass *canvass = &masked->canvass;
    /* First, since the last total ends the fit, and with it the count. */
    coordinator_count_traffic(masked->coordinator, canvass->messages, canvass->bytes);
    canvass->messages = canvass->bytes = 0;
    if (canvass->awaited == 0 && canvass->error.kind == ERROR_NONE &&
        coordinator_outcome(masked->coordinator) == OUTCOME_RUNNING) {
        const bool agreed = canvass->masked.task == NULL;
        *rounds += !agreed;
        if (!(agreed ? take_agreement(masked, now, error) : take_shares(masked, now, error)))
            return false;
        const struct task *task =
            canvass->awaited == 0 ? coordinator_task(masked->coordinator, 0, now) : NULL;
        if (task != NULL)
            send_task(masked, task);
    }
    *error = canvass->error;
    return error->kind == ERROR_NONE;
}

void masked_rounds_release(struct masked_rounds *masked)
{
    canvass_close(&masked->canvass);
    pool_release(&masked->pool);
}
