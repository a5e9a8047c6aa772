/* An array of doubles with a reference count, so that threads can share it without copying. Write
 * to it only while shared_vector_is_unique says that nobody else holds it. */
#ifndef CURVET_BASE_SHARED_VECTOR_H
#define CURVET_BASE_SHARED_VECTOR_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

struct shared_vector {
    atomic_size_t references;
    _Alignas(max_align_t) double values[];
};

/* Zeroed, with one reference. NULL if memory runs out. */
struct shared_vector *shared_vector_create(size_t count);

/* Adds a reference, and returns its argument. Both calls accept NULL. */
struct shared_vector *shared_vector_retain(struct shared_vector *vector);
/* Drops a reference and clears the caller's pointer. The last one frees the array. */
void shared_vector_release(struct shared_vector **vector);

bool shared_vector_is_unique(const struct shared_vector *vector);

#endif
