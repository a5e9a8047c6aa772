/* Starts the library's threads. They block every signal, so the program's handlers run only on the
 * program's own threads, and a write to a closed socket fails with EPIPE instead of raising
 * SIGPIPE.
 */
#ifndef CURVET_BASE_THREAD_H
#define CURVET_BASE_THREAD_H

#include <pthread.h>

/* As pthread_create: 0, or an error number. The caller joins the thread. */
int thread_start(pthread_t *thread, void *(*run)(void *argument), void *argument);

#endif
