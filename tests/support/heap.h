/* Counts allocations, and makes chosen ones fail. Include it in one file of a test program: it
 * defines malloc and its kin, which then also serve the libraries that the program links. */
#ifndef CURVET_TESTS_HEAP_H
#define CURVET_TESTS_HEAP_H

#include <dlfcn.h>
#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>

#ifdef __has_feature
#if __has_feature(address_sanitizer) || __has_feature(thread_sanitizer)
#define SANITIZED
#endif
#endif
#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
#define SANITIZED
#endif
#ifdef SANITIZED
#define REAL_PREFIX "__interceptor_"
#else
#define REAL_PREFIX "__libc_"
#endif
void *real_malloc(size_t size) __asm__(REAL_PREFIX "malloc");
void *real_calloc(size_t count, size_t size) __asm__(REAL_PREFIX "calloc");
void *real_realloc(void *old, size_t size) __asm__(REAL_PREFIX "realloc");
void *real_memalign(size_t alignment, size_t size) __asm__(REAL_PREFIX "memalign");
void real_free(void *block) __asm__(REAL_PREFIX "free");

/* The loader allocates before the sanitizers have started. */
#define UNINSTRUMENTED __attribute__((no_sanitize("address", "undefined", "thread")))

/* Over all threads. */
static struct {
    atomic_size_t calls, bytes;
    atomic_size_t first_failure, last_failure; /* calls count from 1 */
    atomic_long blocks; /* not yet freed; wrong under a sanitizer, whose strdup bypasses malloc */
} heap;

static _Thread_local bool heap_exempt;

UNINSTRUMENTED static bool heap_grant(size_t bytes, bool new_block)
{
    if (heap_exempt)
        return true;
    const size_t call = ++heap.calls;
    heap.bytes += bytes;
    if (call >= heap.first_failure && call <= heap.last_failure) {
        errno = ENOMEM;
        return false;
    }
    heap.blocks += new_block;
    return true;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name) */
UNINSTRUMENTED void *malloc(size_t size)
{
    return heap_grant(size, true) ? real_malloc(size) : NULL;
}

UNINSTRUMENTED void *calloc(size_t count, size_t size)
{
    return heap_grant(count * size, true) ? real_calloc(count, size) : NULL;
}

UNINSTRUMENTED void *realloc(void *old, size_t size)
{
    return heap_grant(size, old == NULL) ? real_realloc(old, size) : NULL;
}

UNINSTRUMENTED void *aligned_alloc(size_t alignment, size_t size)
{
    return heap_grant(size, true) ? real_memalign(alignment, size) : NULL;
}

UNINSTRUMENTED int posix_memalign(void **block, size_t alignment, size_t size)
{
    return (*block = aligned_alloc(alignment, size)) != NULL ? 0 : ENOMEM;
}

UNINSTRUMENTED void free(void *block)
{
    heap.blocks -= block != NULL;
    real_free(block);
}

#ifdef SANITIZED
/* The sanitizers call this as each thread starts, and abort if it cannot allocate. */
UNINSTRUMENTED int pthread_getattr_np(pthread_t thread, pthread_attr_t *attributes)
{
    heap_exempt = true;
    int (*real)(pthread_t, pthread_attr_t *) = dlsym(RTLD_NEXT, "pthread_getattr_np");
    const int status = real(thread, attributes);
    heap_exempt = false;
    return status;
}
#endif
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

#endif
