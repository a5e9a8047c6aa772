/* --preview: what a site would send on joining, as text. */
#ifndef CURVET_OPERATIONS_PREVIEW_H
#define CURVET_OPERATIONS_PREVIEW_H

#include "worker/site_request.h"

/* Prints it from the same response as a worker's hello is made of. */
bool preview_print(const struct site_resources *site, const char *name, FILE *stream,
                   struct error *error);

#endif
