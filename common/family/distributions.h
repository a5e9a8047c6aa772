/* Tail probabilities and critical values, for tests and confidence limits. */
#ifndef CURVET_FAMILY_DISTRIBUTIONS_H
#define CURVET_FAMILY_DISTRIBUTIONS_H

/* P(|T| > |t|), for Student's t with `freedom` degrees of freedom. With infinite ones, T is normal.
 */
double student_two_sided(double t, double freedom);

/* The t for which T lies between -t and t with probability `level`. */
double student_critical_value(double level, double freedom);

/* P(X > x), for the chi-squared and F distributions. */
double chi_squared_upper(double x, double freedom);
double fisher_upper(double x, double numerator_freedom, double denominator_freedom);

#endif
