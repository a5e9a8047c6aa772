/* The product's stated limits. Input past one is refused before memory is spent on it. */
#ifndef CURVET_BASE_LIMITS_H
#define CURVET_BASE_LIMITS_H

#include <stddef.h>

#define LIMIT_FEATURES ((size_t)100000000) /* also bounds features times classes */
#define LIMIT_HESSIAN_SIDE ((size_t)16000) /* coefficients, if the Hessian is stored */
#define LIMIT_CLASSES ((size_t)1000)
#define LIMIT_SHARD_ROWS ((size_t)4000000000) /* row numbers are 32 bits wide */
#define LIMIT_LINE_BYTES ((size_t)64 << 20)
#define LIMIT_MESSAGE_BYTES ((size_t)2000 << 20)
#define LIMIT_WORKERS ((size_t)4096) /* also peers */
#define LIMIT_QUEUED_FITS ((size_t)64)
#define LIMIT_NAME_BYTES ((size_t)63) /* of a worker, peer or key */
#define LIMIT_THREADS ((size_t)1024)

#endif
