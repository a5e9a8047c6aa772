#include "common/base/cancellation.h"

#include <assert.h>
#include <errno.h>
#include <stdint.h>
#include <sys/eventfd.h>
#include <unistd.h>

static_assert(ATOMIC_INT_LOCK_FREE == 2, "a signal handler may use only lock-free atomics");

bool cancellation_open(struct cancellation *cancellation, struct error *error)
{
    cancellation->descriptor = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (cancellation->descriptor < 0)
        return error_errno(error, ERROR_SYSTEM, errno, "cannot create an event descriptor");
    atomic_init(&cancellation->pending, 0);
    sem_init(&cancellation->wakeup, 0, 0);
    return true;
}

void cancellation_close(struct cancellation *cancellation)
{
    sem_destroy(&cancellation->wakeup);
    close(cancellation->descriptor);
    cancellation->descriptor = -1;
}

void cancellation_request(struct cancellation *cancellation)
{
    const int saved_errno = errno;
    atomic_fetch_add(&cancellation->pending, 1);
    sem_post(&cancellation->wakeup);
    /* The write fails only if the counter is full, and then the descriptor is readable already. */
    eventfd_write(cancellation->descriptor, 1);
    errno = saved_errno;
}

bool cancellation_take(struct cancellation *cancellation)
{
    /* Only the driver subtracts, so the count cannot fall between the test and the subtraction. */
    if (cancellation == NULL || atomic_load(&cancellation->pending) == 0)
        return false;
    atomic_fetch_sub(&cancellation->pending, 1);
    return true;
}

void cancellation_clear_descriptor(struct cancellation *cancellation)
{
    eventfd_t count;
    eventfd_read(cancellation->descriptor, &count);
}
