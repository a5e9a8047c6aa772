#include "common/method/request.h"

#include "common/linalg/vector.h"

#include <math.h>
#include <string.h>

size_t hessian_form_size(const struct request *request, const struct problem *problem)
{
    switch (request->evaluate.form) {
    case HESSIAN_NONE:
        return 0;
    case HESSIAN_DIAGONAL:
        return (problem->intercept ? 2 : 1) * problem->size;
    case HESSIAN_CLASS_BLOCKS:
        return problem->outputs * triangle_size(problem->width);
    case HESSIAN_DESIGN:
        return bordered_size(problem->width, request->factor);
    case HESSIAN_SET:
        return triangle_size(request->evaluate.set.count);
    case HESSIAN_BORDERED:
        return bordered_size(problem->size, request->factor);
    case HESSIAN_FULL:
    case HESSIAN_CHANGE:
        break;
    }
    return triangle_size(problem->size);
}

struct answer answer_empty(void)
{
    /* An initialiser is only sure to clear a union's first member. */
    struct answer answer;
    memset(&answer, 0, sizeof answer);
    return answer;
}

struct answer_fields answer_fields(struct answer *answer, const struct request *request,
                                   const struct problem *problem)
{
    const size_t size = problem->size;
    struct survey_answer *survey = &answer->survey;
    struct evaluate_answer *evaluate = &answer->evaluate;
    struct information_answer *information = &answer->information;
    struct block_answer *block = &answer->block;
    struct gossip_bounds *bounds = &answer->gossip.bounds;
    switch (request->kind) {
    case REQUEST_SURVEY:
        return (struct answer_fields){.sums = {&survey->weight, &survey->entries,
                                               &survey->mean_numerator, &survey->mean_denominator,
                                               &survey->squared_norms, &survey->current_sites,
                                               &survey->far_columns, &survey->offset,
                                               &survey->label_squares, &survey->saturated_loss},
                                      .maxima = {&survey->largest_squared_norm, &survey->min_rows},
                                      .arrays = {{&survey->class_weights, problem->classes}}};
    case REQUEST_LOSS:
        return (struct answer_fields){.sums = {&answer->loss}};
    case REQUEST_LIKELIHOOD:
        return (struct answer_fields){.sums = {&answer->log_likelihood}};
    case REQUEST_EVALUATE:
        return (struct answer_fields){
            .sums = {&evaluate->loss},
            .arrays = {{&evaluate->gradient, size},
                       {&evaluate->hessian, hessian_form_size(request, problem)}}};
    case REQUEST_PRODUCT:
        return (struct answer_fields){.arrays = {{&answer->product, size}}};
    case REQUEST_INFORMATION:
        return (struct answer_fields){
            .sums = {&information->loss, &information->pearson, &information->saturated_loss,
                     &information->constant, &information->log_weight},
            .arrays = {{&information->information, bordered_size(size, request->factor)}}};
    case REQUEST_OVERDISPERSION:
        return (struct answer_fields){
            .sums = {&answer->overdispersion.score, &answer->overdispersion.information}};
    case REQUEST_SANDWICH:
        return (struct answer_fields){.sums = {&answer->sandwich.clusters},
                                      .arrays = {{&answer->sandwich.meat, triangle_size(size)}}};
    case REQUEST_PROBE:
        return (struct answer_fields){
            .sums = {&answer->probe.moved_rows, &answer->probe.violating_rows}};
    case REQUEST_BLOCK:
        return (struct answer_fields){.sums = {&block->loss, &block->weight, &block->curvature},
                                      .arrays = {{&block->b_change, size},
                                                 {&block->hessian_change, triangle_size(size)},
                                                 {&block->correction, size}}};
    case REQUEST_GOSSIP_SETUP:
    case REQUEST_GOSSIP_ROUNDS:
        break;
    }
    return (struct answer_fields){.sums = {&answer->gossip.squared_distance},
                                  .maxima = {&bounds->sigma, &bounds->directed,
                                             &bounds->given_weight, &bounds->smoothness,
                                             &bounds->leverage},
                                  .arrays = {{&answer->gossip.displacement, size}}};
}

static bool are_finite(double *const *numbers)
{
    while (*numbers != NULL && isfinite(**numbers))
        numbers++;
    return *numbers == NULL;
}

void answer_flag_overflow(struct answer *answer, const struct request *request,
                          const struct problem *problem)
{
    const struct answer_fields fields = answer_fields(answer, request, problem);
    bool finite = !answer->overflow && are_finite(fields.sums) && are_finite(fields.maxima);
    for (const struct answer_array *array = fields.arrays; finite && array->values != NULL; array++)
        finite = *array->values == NULL || vector_is_finite(array->count, *array->values);
    if (finite)
        return;
    const size_t rows = answer->rows;
    *answer = answer_empty();
    answer->rows = rows;
    answer->overflow = true;
}
