/* A status as a table for people. */
#ifndef CURVET_WATCH_STATUS_TABLE_H
#define CURVET_WATCH_STATUS_TABLE_H

#include "proto/control.pb-c.h"

#include <stdbool.h>
#include <stdio.h>

/* The status may have come from the network. Lost workers and stragglers are marked in words, and
 * with `colour` by ANSI colours too. If the table would exceed `most_lines`, it is cut, and shows
 * those first. */
void status_print_table(FILE *stream, const Curvet__Status *status, bool colour, size_t most_lines);

#endif
