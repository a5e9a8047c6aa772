/* A test program's temporary folder and strings, all removed when it exits. */
#ifndef CURVET_TESTS_SCRATCH_H
#define CURVET_TESTS_SCRATCH_H

#include "common/base/pool.h"

struct pool *scratch_pool(void);
#define format(...) pool_format(scratch_pool(), __VA_ARGS__)

/* The folder itself for "". Programs started by process.h run in it. */
const char *scratch_path(const char *name);

/* Each returns the file's path. */
const char *scratch_write(const char *name, const char *text);
const char *scratch_write_bytes(const char *name, const void *data, size_t size);

/* `name` may also be an absolute path. A missing file fails the test. */
char *scratch_read(const char *name);
bool scratch_exists(const char *name);

/* The absolute path of a reference data set, in $CURVET_TEST_DATA or else ../shared/data.
 * If it is not there, says so and skips the test. */
const char *reference_data(const char *name);

#endif
