/* A job's id as people and scripts write it: hexadecimal, and "0" for the server's own fit. It is
 * text in JSON too, since many readers round a number of 64 bits. */
#ifndef CURVET_SERVER_JOB_ID_H
#define CURVET_SERVER_JOB_ID_H

#include "common/base/text.h"

#include <stdint.h>

struct number_text job_id_text(uint64_t id);
/* Fails with an ERROR_INPUT. */
bool job_id_parse(const char *text, uint64_t *id, struct error *error);

#endif
