/* Writes a description for people or for programs. The only failure is ERROR_MEMORY: the caller
 * checks the stream. */
#ifndef CURVET_DESCRIBE_PRINT_H
#define CURVET_DESCRIBE_PRINT_H

#include "common/describe/description.h"

#include <stdio.h>

bool describe_print_text(const struct pooled_description *pooled, FILE *stream,
                         struct error *error);
bool describe_print_json(const struct pooled_description *pooled, FILE *stream,
                         struct error *error);

#endif
