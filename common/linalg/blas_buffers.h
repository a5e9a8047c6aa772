/* OpenBLAS's work buffers. It maps one for each concurrent caller and keeps it, and if the system
 * refuses the mapping it retries for ever. */
#ifndef CURVET_LINALG_BLAS_BUFFERS_H
#define CURVET_LINALG_BLAS_BUFFERS_H

#include <stddef.h>

/* Returns how many callers, up to `wanted`, can be sure of a buffer; perhaps 0. If mappings are
 * limited, it has OpenBLAS map those buffers now, before the data can take their room. */
size_t blas_buffers_secure(size_t wanted);

#endif
