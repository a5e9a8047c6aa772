/* The names, defaults and help of a fit's options, and the rules for which go together. */
#ifndef CURVET_FIT_OPTION_TABLE_H
#define CURVET_FIT_OPTION_TABLE_H

#include "common/method/fit_options.h"

/* Three tables that fill one struct fit_options: the model and its stopping rule, the settings of
 * a paper's method, and the question that is put to the sites' tables. */
extern const struct option_spec fit_option_specs[], fit_tuning_specs[], fit_question_specs[];
/* And a fourth, for commands that hold no rows. The others have --weight as an option of the data.
 */
extern const struct option_spec fit_weight_specs[];

/* The rows of all the tables in order; NULL past the end. */
const struct option_spec *fit_option_at(size_t index);

struct fit_options fit_options_defaults(void);

/* Sets an option by its name and its value, both as the command line writes them. */
bool fit_option_set(struct fit_options *options, const char *name, const char *value,
                    struct error *error);

/* Fills `text` with the option's value, and tells whether that differs from the default. */
bool fit_option_is_changed(const struct option_spec *spec, const struct fit_options *options,
                           char text[OPTION_TEXT_CAPACITY]);

/* Fills in what follows from the formula and from --vcov. A second call changes nothing. */
bool fit_options_complete(struct fit_options *options, struct error *error);

/* Whether complete options go together, and exist in this topology. The error names what would. */
bool fit_options_check(const struct fit_options *options, enum topology topology,
                       struct error *error);

/* True if they are the same. Otherwise the error reads "--l2 is 0.1 at A but 0.2 at B". */
bool fit_options_agree(const struct fit_options *first, const char *first_name,
                       const struct fit_options *second, const char *second_name,
                       struct error *error);

#endif
