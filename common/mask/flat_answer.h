/* An answer to a round as one list of numbers, whose length depends on the request alone. The lists
 * of all sites add up to that of the total. Maxima, which do not add up, are left out. */
#ifndef CURVET_MASK_FLAT_ANSWER_H
#define CURVET_MASK_FLAT_ANSWER_H

#include "common/method/request.h"

size_t flat_answer_size(const struct request *request, const struct problem *problem);

/* The answer has not overflowed. An array that it lacks is written as zeros. */
void flat_answer_write(const struct answer *answer, const struct request *request,
                       const struct problem *problem, double *numbers);

/* The answer borrows its arrays from `numbers`. */
struct answer flat_answer_read(const double *numbers, const struct request *request,
                               const struct problem *problem);

#endif
