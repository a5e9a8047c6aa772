/* The sum of several sites' answers to one request. */
#ifndef CURVET_METHOD_ANSWER_SUM_H
#define CURVET_METHOD_ANSWER_SUM_H

#include "common/base/archive.h"
#include "common/base/error.h"
#include "common/method/request.h"

/* Zero it before its first use. It owns the arrays of `total`, and reuses them for the next sum. */
struct answer_sum {
    struct answer total;
    double *buffers[ANSWER_ARRAYS];
    size_t capacities[ANSWER_ARRAYS];
};

void answer_sum_reset(struct answer_sum *sum);

/* An array that is NULL counts as zeros. If the part or the sum overflows, the total says so and is
 * empty. Fails only if memory runs out, and then changes nothing. */
bool answer_sum_add(struct answer_sum *sum, const struct answer *part,
                    const struct request *request, const struct problem *problem,
                    struct error *error);

void answer_sum_archive(struct answer_sum *sum, const struct request *request,
                        const struct problem *problem, struct archive *archive);
void answer_sum_release(struct answer_sum *sum);

#endif
