/* Features as the diagnoses name them. Each function appends to `text`, a buffer of `size` bytes.
 */
#ifndef CURVET_FIT_FEATURE_NAMES_H
#define CURVET_FIT_FEATURE_NAMES_H

#include "common/design/schema.h"

enum {
    FEATURE_LIST_TEXT = 1200 /* room for any list */
};

/* The feature after the schema's last is the intercept. */
void feature_name_append(const struct schema *schema, size_t feature, char *text, size_t size);

/* Lists those of the first `count` features whose value is at least `least`, up to a few. */
void feature_names_append(const struct schema *schema, const double *values, size_t count,
                          double least, char *text, size_t size);

#endif
