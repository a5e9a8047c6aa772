#include "common/fit/tally.h"

#include "common/linalg/vector.h"

#include <math.h>
#include <stdlib.h>

struct array {
    size_t *count;
    double **values;
};

enum {
    PEAKS = TALLY_ARRAYS - 1
};

static struct array array_at(Curvet__Reply *reply, size_t index)
{
    const struct array arrays[TALLY_ARRAYS] = {
        {&reply->n_vector, &reply->vector},       {&reply->n_extra, &reply->extra},
        {&reply->n_curvature, &reply->curvature}, {&reply->n_sums, &reply->sums},
        {&reply->n_peaks, &reply->peaks},
    };
    return arrays[index];
}

static void empty(Curvet__Reply *reply)
{
    reply->loss = 0;
    for (size_t i = 0; i < TALLY_ARRAYS; i++)
        *array_at(reply, i).count = 0;
}

void reply_flag_overflow(Curvet__Reply *reply)
{
    bool finite = !reply->overflow && isfinite(reply->loss);
    for (size_t i = 0; finite && i < TALLY_ARRAYS; i++)
        finite = vector_is_finite(*array_at(reply, i).count, *array_at(reply, i).values);
    if (!finite) {
        empty(reply);
        reply->overflow = true;
    }
}

void tally_reset(struct tally *tally)
{
    tally->sum.base.descriptor = &curvet__reply__descriptor;
    tally->sum.rows = 0;
    tally->sum.overflow = false;
    empty(&tally->sum);
}

static bool reserve(struct tally *tally, size_t index, size_t count)
{
    if (count <= tally->capacities[index])
        return true;
    double **values = array_at(&tally->sum, index).values;
    double *larger = realloc(*values, count * sizeof *larger);
    if (larger == NULL)
        return false;
    *values = larger;
    tally->capacities[index] = count;
    return true;
}

bool tally_add(struct tally *tally, const Curvet__Reply *part, struct error *error)
{
    Curvet__Reply view = *part;
    for (size_t i = 0; i < TALLY_ARRAYS; i++) {
        const size_t have = *array_at(&tally->sum, i).count;
        const size_t given = *array_at(&view, i).count;
        if (have != 0 && given != 0 && have != given)
            return error_runtime(error, "a reply has %zu numbers where others had %zu", given,
                                 have);
        if (!reserve(tally, i, given))
            return error_no_memory(error);
    }
    tally->sum.sequence = part->sequence;
    tally->sum.rows += part->rows;
    tally->sum.loss += part->loss;
    tally->sum.overflow |= part->overflow;
    for (size_t i = 0; i < TALLY_ARRAYS; i++) {
        const struct array to = array_at(&tally->sum, i);
        const size_t count = *array_at(&view, i).count;
        const double *from = *array_at(&view, i).values;
        if (*to.count == 0)
            vector_copy(*to.count = count, from, *to.values);
        else if (i != PEAKS)
            vector_add(count, 1, from, *to.values);
        else
            for (size_t k = 0; k < count; k++)
                (*to.values)[k] = fmax((*to.values)[k], from[k]);
    }
    reply_flag_overflow(&tally->sum);
    return true;
}

void tally_archive(struct tally *tally, struct archive *archive)
{
    bool overflow = tally->sum.overflow;
    archive_flag(archive, &overflow);
    tally->sum.overflow = overflow;
    archive_enum(archive, &tally->sum.rows, SIZE_MAX);
    archive_number(archive, &tally->sum.loss);
    for (size_t i = 0; i < TALLY_ARRAYS; i++) {
        const struct array array = array_at(&tally->sum, i);
        archive_count(archive, array.count, archive->snapshot.n_numbers);
        if (!reserve(tally, i, *array.count)) {
            archive->failed = true;
            *array.count = 0;
        }
        archive_vector(archive, *array.values, *array.count);
    }
}

void tally_release(struct tally *tally)
{
    for (size_t i = 0; i < TALLY_ARRAYS; i++)
        free(*array_at(&tally->sum, i).values);
    *tally = (struct tally){0};
}
