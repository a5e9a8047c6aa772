/* A small trial for tests of formulas: CSV files at three sites, and the same rows as a sample
 * whose design was laid out by hand. All memory is scratch. */
#ifndef CURVET_TESTS_TRIAL_H
#define CURVET_TESTS_TRIAL_H

#include "tests/support/sample.h"

enum {
    TRIAL_SITES = 3
};

/* The arm "c" is found only at the last site, and "d" only in rows that are not used. */
#define TRIAL_FORMULA "sick ~ age + arm + log(dose) + .site"
#define TRIAL_WHERE "age >= -1"

/* Writes "site0.csv" and so on, with the columns id, sick, age, arm, dose, seen, ward, w, time and
 * note. Some doses are missing, `seen` has dates, and `note` has a word among numbers. Returns the
 * logistic problem of TRIAL_FORMULA on the rows that TRIAL_WHERE keeps. */
struct sample trial_write(void);

#endif
