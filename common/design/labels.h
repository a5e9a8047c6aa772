/* What a design needs to know about the loss: which labels it accepts. */
#ifndef CURVET_DESIGN_LABELS_H
#define CURVET_DESIGN_LABELS_H

#include <stdbool.h>

/* What a loss takes as labels, and how a dataset then holds them. */
enum labels {
    LABELS_TWO,         /* -1 for the lesser class, +1 for the greater */
    LABELS_MANY,        /* the index of the class */
    LABELS_REAL,        /* the number */
    LABELS_NONNEGATIVE, /* the number, at least 0 */
    LABELS_POSITIVE,    /* the number, above 0 */
    LABELS_PROPORTION,  /* from cbind(yes, no): yes / (yes + no), or 0 with no trials */
    LABELS_SURVIVAL,    /* from Surv(time, event): 1 for an event, 0 for a censored time */
};

struct label_spec {
    enum labels kind;
    const char *loss_name; /* for messages only; borrowed */
};

static inline bool labels_are_classes(enum labels kind)
{
    return kind == LABELS_TWO || kind == LABELS_MANY;
}

#endif
