/* Whether a column has just two values, and how often each occurs, from sums that add over sites.
 *
 * Each value is hashed into the integers modulo the prime p = 2^31 - 1, and s_k is the sum of the
 * hashes' k-th powers. The s_k obey a linear recurrence whose order is the number of distinct
 * hashes, and whose characteristic roots are those hashes (Prony's method). So s_0 to s_4 settle
 * whether the order is 2. Other columns pass for two-valued with a probability of about 1 / p. */
#ifndef CURVET_SITE_VALUE_SUMS_H
#define CURVET_SITE_VALUE_SUMS_H

#include <stddef.h>

enum {
    VALUE_SUMS = 4 /* s_1 to s_4; s_0 is the number of rows */
};

/* Adds a row with this value. Each sum stays a whole number below p. Zero hashes to 0, so it
 * need not be added. */
void value_sums_add(double sums[VALUE_SUMS], double value);

/* The rows with the rarer of two values, or 0 if there are not exactly two values. `sums` may be a
 * plain total over sites; they are whole numbers from 0 to 2^53. */
size_t value_sums_minority(const double sums[VALUE_SUMS], size_t rows);

#endif
