/* A status in Prometheus's text format, version 0.0.4. */
#ifndef CURVET_WATCH_STATUS_METRICS_H
#define CURVET_WATCH_STATUS_METRICS_H

#include "proto/control.pb-c.h"

#include <stdio.h>

/* The status is this process's own, made `age` seconds ago. */
void status_print_metrics(FILE *stream, const Curvet__Status *status, double age);

#endif
