/* The order of the totals in replies to SURVEY, INFORM and PROBE tasks. It is part of the wire
 * format: add only at an end. */
#ifndef CURVET_FIT_SURVEY_H
#define CURVET_FIT_SURVEY_H

enum survey_sum {
    SURVEY_WEIGHT,
    SURVEY_ENTRIES,
    SURVEY_ABOVE, /* weighted sums for the loss's `start` */
    SURVEY_BELOW,
    SURVEY_NORMS,   /* the weighted sum of |x|^2, if asked for */
    SURVEY_CLASSES, /* from here on, the weight of each class */
};

enum survey_peak {
    SURVEY_NORM_PEAK, /* the greatest weight times |x|^2, if asked for */
    SURVEY_MIN_ROWS,
    SURVEY_PEAKS,
};

enum inform_sum {
    INFORM_PEARSON,
    INFORM_SATURATED,
    INFORM_CONSTANT,
    INFORM_LOG_WEIGHT,
    INFORM_SUMS,
};

enum probe_sum {
    PROBE_MOVED,
    PROBE_HARMED,
    PROBE_SUMS,
};

#endif
