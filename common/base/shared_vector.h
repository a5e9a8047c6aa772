/* An array of doubles with a reference count, so that threads can share it without copying. Write
 * to it only after shared_vector_make_writable, and before it is shared. */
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

/* Leaves `*vector` with an array of `count` that nobody else holds: the one that it has, if so, or
 * else a new one. The contents are not kept. False if memory runs out. */
bool shared_vector_make_writable(struct shared_vector **vector, size_t count);

#endif
