#include "common/mask/flat_answer.h"

#include "common/base/limits.h"
#include "common/linalg/vector.h"

#include <math.h>

size_t flat_answer_size(const struct request *request, const struct problem *problem)
{
    struct answer answer = answer_empty();
    const struct answer_fields fields = answer_fields(&answer, request, problem);
    size_t size = 1;
    for (size_t i = 0; fields.sums[i] != NULL; i++)
        size++;
    for (size_t i = 0; fields.arrays[i].values != NULL; i++)
        size += fields.arrays[i].count;
    return size;
}

void flat_answer_write(const struct answer *answer, const struct request *request,
                       const struct problem *problem, double *numbers)
{
    struct answer view = *answer;
    const struct answer_fields fields = answer_fields(&view, request, problem);
    *numbers++ = (double)answer->rows;
    for (size_t i = 0; fields.sums[i] != NULL; i++)
        *numbers++ = *fields.sums[i];
    for (const struct answer_array *array = fields.arrays; array->values != NULL; array++) {
        if (*array->values != NULL)
            vector_copy(array->count, *array->values, numbers);
        else
            vector_zero(array->count, numbers);
        numbers += array->count;
    }
}

struct answer flat_answer_read(const double *numbers, const struct request *request,
                               const struct problem *problem)
{
    struct answer answer = answer_empty();
    const struct answer_fields fields = answer_fields(&answer, request, problem);
    answer.rows = (size_t)fmin(fmax(*numbers++, 0), (double)(LIMIT_SHARD_ROWS * LIMIT_WORKERS));
    for (size_t i = 0; fields.sums[i] != NULL; i++)
        *fields.sums[i] = *numbers++;
    for (const struct answer_array *array = fields.arrays; array->values != NULL; array++) {
        *array->values = array->count > 0 ? numbers : NULL;
        numbers += array->count;
    }
    answer_flag_overflow(&answer, request, problem);
    return answer;
}
