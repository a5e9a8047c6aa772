/* The negative binomial's own parameter, theta: the variance is mean + mean^2 / theta. */
#ifndef CURVET_FAMILY_NEGATIVE_BINOMIAL_H
#define CURVET_FAMILY_NEGATIVE_BINOMIAL_H

/* The first derivative of a row's log-likelihood in theta, and the negative of the second. */
struct theta_derivatives {
    double score, information;
};

struct theta_derivatives negative_binomial_derivatives(double y, double z, double theta);

#endif
