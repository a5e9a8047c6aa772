/* Fits by the program to the generated sites of tests/data/statistics. Strings and models lie in
 * the scratch pool. */
#ifndef CURVET_TESTS_THREE_SITES_H
#define CURVET_TESTS_THREE_SITES_H

#include "common/model/model.h"
#include "tests/support/process.h"

/* The absolute path of a file in that folder. */
const char *three_sites_path(const char *name);

/* Runs `curvet train`, which must exit with `status`. The formula is put in double quotes. */
struct process *three_sites_train(int status, const char *formula, const char *options);

/* A fit that must converge, written to `name` in the scratch folder and read back. */
struct model three_sites_fit(const char *name, const char *formula, const char *options);

#endif
