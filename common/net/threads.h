/* Runs machines as threads of this process. Machine i is link i to all the others. Messages pass as
 * structs, in order, and are never lost. Runs share no state, so several may go at once. */
#ifndef CURVET_NET_THREADS_H
#define CURVET_NET_THREADS_H

#include "common/base/cancellation.h"
#include "common/net/machine.h"

/* Runs the first machine on the calling thread until it finishes, and then stops the rest. A
 * request on `cancellation`, which may be NULL, interrupts the first machine.
 *
 * False if that machine could not finish: a thread did not start, or memory ran out for a message
 * or in another machine. Otherwise the outcome is in machines[0]->error. The machines stay the
 * caller's.
 */
bool threads_run(struct machine *const *machines, size_t count, struct cancellation *cancellation,
                 struct error *error);

#endif
