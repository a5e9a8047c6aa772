/* A fit's options to and from the protocol's settings. */
#ifndef CURVET_NET_WIRE_OPTIONS_H
#define CURVET_NET_WIRE_OPTIONS_H

#include "common/base/pool.h"
#include "common/fit/option_table.h"
#include "proto/fit.pb-c.h"

/* Lists the options that differ from their defaults, in `pool`. */
bool fit_options_export(const struct fit_options *options, struct pool *pool,
                        Curvet__Setting ***settings, size_t *count, struct error *error);

/* Makes every check that the command line gets. */
bool fit_options_import(Curvet__Setting *const *settings, size_t count, enum topology topology,
                        struct fit_options *options, struct error *error);

#endif
