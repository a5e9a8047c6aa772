/* What runs in place of a worker that cannot load its data: it tells the server its name, and
 * nothing of the cause, since an error about a file may quote the rows. */
#ifndef CURVET_WORKER_LOAD_NOTICE_H
#define CURVET_WORKER_LOAD_NOTICE_H

#include "common/net/machine.h"

/* The server is link 0, and the name is borrowed. The machine ends once the server has answered, or
 * with an ERROR_NETWORK after a short wait. NULL if memory runs out. */
struct machine *load_notice_create(const char *name, uint64_t session, const struct log *log);

#endif
