/* Runs machines as threads of this process, with mailboxes for links. Machine i is link i to all.
 */
#ifndef CURVET_NET_THREADS_H
#define CURVET_NET_THREADS_H

#include "common/net/machine.h"

/* Runs until the first machine, which has the calling thread, has finished, and then stops the
 * rest. SIGINT and SIGTERM go to the first. One run at a time in a process. */
bool threads_run(struct machine *const *machines, size_t count, struct error *error);

#endif
