/* The process's limit on open files, and how a party shares it out. Raising the limit is left to
 * the program. */
#ifndef CURVET_NET_DESCRIPTORS_H
#define CURVET_NET_DESCRIPTORS_H

#include "common/base/error.h"

#include <stddef.h>

#define DESCRIPTORS_ADVICE "raise it with `ulimit -n`, or LimitNOFILE under systemd"

/* The soft limit, or INT_MAX if there is none. */
int descriptors_limit(void);

/* Fails, with the limit to set, unless enough descriptors are free to be called by `callers`
 * parties and to dial `dials`. */
bool descriptors_check(size_t callers, size_t dials, struct error *error);

/* True for the last few descriptors below the limit, which are kept for files: the keys, the state
 * and the model. The system gives out one of them only when all lower ones are in use. */
bool descriptors_is_reserved(int descriptor);

#endif
