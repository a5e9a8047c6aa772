#include "common/base/shared_vector.h"

#include "common/base/pool.h"

#include <stdint.h>
#include <stdlib.h>

struct shared_vector *shared_vector_create(size_t count)
{
    struct shared_vector *vector = NULL;
    if (count <= (PTRDIFF_MAX - sizeof *vector) / sizeof(double))
        vector = calloc(1, sizeof *vector + count * sizeof(double));
    if (vector == NULL)
        return NULL;
    pool_advise_large(vector, count * sizeof(double));
    atomic_init(&vector->references, 1);
    return vector;
}

struct shared_vector *shared_vector_retain(struct shared_vector *vector)
{
    if (vector != NULL)
        atomic_fetch_add(&vector->references, 1);
    return vector;
}

void shared_vector_release(struct shared_vector **vector)
{
    if (*vector != NULL && atomic_fetch_sub(&(*vector)->references, 1) == 1)
        free(*vector);
    *vector = NULL;
}

bool shared_vector_make_writable(struct shared_vector **vector, size_t count)
{
    if (*vector != NULL && atomic_load(&(*vector)->references) == 1)
        return true;
    shared_vector_release(vector);
    *vector = shared_vector_create(count);
    return *vector != NULL;
}
