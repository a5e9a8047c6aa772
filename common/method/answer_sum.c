#include "common/method/answer_sum.h"

#include "common/base/pool.h"
#include "common/linalg/vector.h"

#include <math.h>
#include <stdlib.h>

void answer_sum_reset(struct answer_sum *sum)
{
    sum->total = answer_empty();
}

/* Only for a buffer that the total does not use yet. */
static bool reserve(struct answer_sum *sum, size_t index, size_t count)
{
    if (sum->buffers[index] != NULL && count <= sum->capacities[index])
        return true;
    free(sum->buffers[index]);
    sum->buffers[index] = malloc((count + 1) * sizeof(double));
    sum->capacities[index] = count;
    if (sum->buffers[index] != NULL)
        pool_advise_large(sum->buffers[index], count * sizeof(double));
    return sum->buffers[index] != NULL;
}

bool answer_sum_add(struct answer_sum *sum, const struct answer *part,
                    const struct request *request, const struct problem *problem,
                    struct error *error)
{
    struct answer view = *part;
    const struct answer_fields from = answer_fields(&view, request, problem);
    const struct answer_fields to = answer_fields(&sum->total, request, problem);
    for (size_t i = 0; from.arrays[i].values != NULL; i++)
        if (*from.arrays[i].values != NULL && !reserve(sum, i, from.arrays[i].count))
            return error_no_memory(error);

    sum->total.rows += part->rows;
    sum->total.overflow |= part->overflow;
    for (size_t i = 0; from.sums[i] != NULL; i++)
        *to.sums[i] += *from.sums[i];
    for (size_t i = 0; from.maxima[i] != NULL; i++)
        *to.maxima[i] = fmax(*to.maxima[i], *from.maxima[i]);
    for (size_t i = 0; from.arrays[i].values != NULL; i++) {
        const double *values = *from.arrays[i].values;
        if (values == NULL)
            continue;
        if (*to.arrays[i].values == NULL)
            vector_copy(from.arrays[i].count, values, sum->buffers[i]);
        else
            vector_add(from.arrays[i].count, 1, values, sum->buffers[i]);
        *to.arrays[i].values = sum->buffers[i];
    }
    answer_flag_overflow(&sum->total, request, problem);
    return true;
}

void answer_sum_archive(struct answer_sum *sum, const struct request *request,
                        const struct problem *problem, struct archive *archive)
{
    if (archive->loading)
        answer_sum_reset(sum);
    const struct answer_fields fields = answer_fields(&sum->total, request, problem);
    archive_flag(archive, &sum->total.overflow);
    archive_count(archive, &sum->total.rows, ARCHIVE_ANY_COUNT);
    for (double *const *number = fields.sums; *number != NULL; number++)
        archive_finite(archive, *number);
    for (double *const *number = fields.maxima; *number != NULL; number++)
        archive_finite(archive, *number);
    for (size_t i = 0; fields.arrays[i].values != NULL; i++) {
        const size_t count = fields.arrays[i].count;
        bool present = *fields.arrays[i].values != NULL;
        archive_flag(archive, &present);
        if (!present || !archive_has_room(archive, count))
            continue;
        if (!reserve(sum, i, count)) {
            archive_lack_memory(archive);
            return;
        }
        archive_vector(archive, sum->buffers[i], count);
        *fields.arrays[i].values = sum->buffers[i];
    }
}

void answer_sum_release(struct answer_sum *sum)
{
    for (size_t i = 0; i < ANSWER_ARRAYS; i++)
        free(sum->buffers[i]);
    *sum = (struct answer_sum){0};
}
