#include "common/fit/feature_names.h"

#include "common/base/text.h"

enum {
    MOST_NAMES = 8 /* more would not be read */
};

void feature_name_append(const struct schema *schema, size_t feature, char *text, size_t size)
{
    char name[128] = "the intercept";
    if (feature < schema->features)
        schema_feature_name(schema, feature, name, sizeof name);
    text_append(text, size, "%s", name);
}

void feature_names_append(const struct schema *schema, const double *values, size_t count,
                          double least, char *text, size_t size)
{
    size_t listed = 0;
    for (size_t feature = 0; feature < count; feature++) {
        if (values[feature] >= least && listed++ < MOST_NAMES) {
            text_append(text, size, "%s", listed > 1 ? ", " : "");
            feature_name_append(schema, feature, text, size);
        }
    }
    if (listed > MOST_NAMES)
        text_append(text, size, " and %zu more", listed - MOST_NAMES);
}
