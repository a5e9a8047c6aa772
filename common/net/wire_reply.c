/* The reply half of wire_task.h. */
#include "common/linalg/vector.h"
#include "common/net/wire_task.h"

#include <string.h>

/* An answer's array, and its length when it is there. */
struct array_slot {
    const double **values; /* NULL if the kind has none */
    size_t count;
    bool optional;
};

/* Which of an answer's fields each field of a Reply carries. The lists end in NULL. */
struct reply_layout {
    double *loss;
    struct array_slot vector, extra, curvature;
    double *sums[ANSWER_NUMBERS + 1], *peaks[ANSWER_NUMBERS + 1];
    double *later_sums[ANSWER_NUMBERS + 1]; /* an earlier release sends none */
    struct array_slot after_sums;           /* follows `sums` in the same list */
    bool sums_optional;                     /* its one sum is left out when that is 0 */
};

static struct reply_layout block_layout(struct block_answer *block, const struct task *task,
                                        size_t size)
{
    const bool newton = strcmp(task->update.method, "newton") == 0;
    return (struct reply_layout){
        .loss = &block->loss,
        .vector = {&block->b_change, size, false},
        .extra = {&block->correction, size, true},
        .curvature = {&block->hessian_change, triangle_size(size), true},
        .sums = {&block->weight, newton ? &block->curvature : NULL},
        .sums_optional = !newton,
    };
}

static struct reply_layout layout_of(struct answer *answer, const struct task *task,
                                     const struct problem *problem)
{
    const size_t size = problem->size;
    struct survey_answer *survey = &answer->survey;
    struct information_answer *information = &answer->information;
    struct gossip_bounds *bounds = &answer->gossip.bounds;
    switch (task->request.kind) {
    case REQUEST_SURVEY:
        return (struct reply_layout){
            .sums = {&survey->weight, &survey->entries, &survey->mean_numerator,
                     &survey->mean_denominator, &survey->squared_norms},
            .later_sums = {&survey->current_sites, &survey->far_columns, &survey->offset,
                           &survey->label_squares, &survey->saturated_loss},
            .after_sums = {&survey->class_weights, problem->classes, false},
            .peaks = {&survey->largest_squared_norm, &survey->min_rows}};
    case REQUEST_LOSS:
        return (struct reply_layout){.loss = &answer->loss};
    case REQUEST_LIKELIHOOD:
        return (struct reply_layout){.loss = &answer->log_likelihood};
    case REQUEST_EVALUATE: {
        const enum hessian_form form = task->request.evaluate.form;
        return (struct reply_layout){.loss = &answer->evaluate.loss,
                                     .vector = {&answer->evaluate.gradient, size, false},
                                     .curvature = {&answer->evaluate.hessian,
                                                   hessian_form_size(&task->request, problem),
                                                   form == HESSIAN_CHANGE}};
    }
    case REQUEST_PRODUCT:
        return (struct reply_layout){.vector = {&answer->product, size, false}};
    case REQUEST_INFORMATION:
        return (struct reply_layout){.loss = &information->loss,
                                     .curvature = {&information->information,
                                                   bordered_size(size, task->request.factor),
                                                   false},
                                     .sums = {&information->pearson, &information->saturated_loss,
                                              &information->constant, &information->log_weight}};
    case REQUEST_OVERDISPERSION:
        return (struct reply_layout){
            .sums = {&answer->overdispersion.score, &answer->overdispersion.information}};
    case REQUEST_SANDWICH:
        return (struct reply_layout){
            .sums = {&answer->sandwich.clusters},
            .curvature = {&answer->sandwich.meat, triangle_size(size), false}};
    case REQUEST_PROBE:
        return (struct reply_layout){
            .sums = {&answer->probe.moved_rows, &answer->probe.violating_rows}};
    case REQUEST_BLOCK:
        return block_layout(&answer->block, task, size);
    case REQUEST_GOSSIP_SETUP:
    case REQUEST_GOSSIP_ROUNDS:
        break;
    }
    return (struct reply_layout){.vector = {&answer->gossip.displacement, size, false},
                                 .sums = {&answer->gossip.squared_distance},
                                 .peaks = {&bounds->sigma, &bounds->directed, &bounds->given_weight,
                                           &bounds->smoothness, &bounds->leverage}};
}

/* Each returns the length of the wire's list. */
static size_t put_array(struct array_slot slot, double **values)
{
    *values = slot.values != NULL ? (double *)*slot.values : NULL;
    return *values != NULL ? slot.count : 0;
}

static size_t put_numbers(double *const *fields, double *values)
{
    size_t count = 0;
    for (; fields[count] != NULL; count++)
        values[count] = *fields[count];
    return count;
}

void reply_to_wire(const struct reply *reply, const struct task *task,
                   const struct problem *problem, struct wire_reply *wire)
{
    struct answer answer = reply->answer;
    Curvet__Reply *message = &wire->message;
    curvet__reply__init(message);
    message->sequence = reply->sequence;
    message->rows = answer.rows;
    message->overflow = answer.overflow;
    message->in_basis = !basis_is_identity(&task->rows.basis);
    if (answer.overflow)
        return;
    const struct reply_layout layout = layout_of(&answer, task, problem);
    message->loss = layout.loss != NULL ? *layout.loss : 0;
    message->n_vector = put_array(layout.vector, &message->vector);
    message->n_extra = put_array(layout.extra, &message->extra);
    message->n_curvature = put_array(layout.curvature, &message->curvature);
    message->n_peaks = put_numbers(layout.peaks, message->peaks = wire->peaks);
    message->n_sums = put_numbers(layout.sums, message->sums = wire->sums);
    message->n_later_sums = put_numbers(layout.later_sums, message->later_sums = wire->later_sums);
    if (layout.sums_optional && wire->sums[0] == 0)
        message->n_sums = 0;
    double *after = NULL;
    const size_t more = put_array(layout.after_sums, &after);
    vector_copy(more, after, wire->sums + message->n_sums);
    message->n_sums += more;
}

static bool take_array(struct array_slot slot, const double *values, size_t count)
{
    if (count == 0)
        return slot.count == 0 || slot.optional;
    if (slot.values == NULL || count != slot.count)
        return false;
    *slot.values = values;
    return true;
}

/* Takes a number for each field, and then the rest of the list as the array `rest`. */
static bool take_numbers(double *const *fields, struct array_slot rest, const double *values,
                         size_t count)
{
    size_t at = 0;
    for (; fields[at] != NULL; at++) {
        if (at == count)
            return false;
        *fields[at] = values[at];
    }
    return take_array(rest, at < count ? values + at : NULL, count - at);
}

bool reply_from_wire(const Curvet__Reply *message, const struct task *task,
                     const struct problem *problem, struct reply *reply, struct error *error)
{
    *reply = (struct reply){message->sequence, answer_empty()};
    reply->answer.rows = message->rows;
    reply->answer.overflow = message->overflow;
    const struct reply_layout layout =
        message->overflow ? (struct reply_layout){0} : layout_of(&reply->answer, task, problem);
    if (layout.loss != NULL)
        *layout.loss = message->loss;
    for (size_t i = 0; layout.later_sums[i] != NULL && i < message->n_later_sums; i++)
        *layout.later_sums[i] = message->later_sums[i];
    if (!message->in_basis && !basis_is_identity(&task->rows.basis))
        return error_protocol(error, "the fit needs centred columns, which this site's release of "
                                     "curvet lacks; upgrade it");
    const bool suits =
        take_array(layout.vector, message->vector, message->n_vector) &&
        take_array(layout.extra, message->extra, message->n_extra) &&
        take_array(layout.curvature, message->curvature, message->n_curvature) &&
        take_numbers(layout.peaks, (struct array_slot){0}, message->peaks, message->n_peaks) &&
        ((layout.sums_optional && message->n_sums == 0) ||
         take_numbers(layout.sums, layout.after_sums, message->sums, message->n_sums));
    return suits || error_protocol(error, "a reply has the wrong dimensions for its task");
}
