#include "server/job_id.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    ID_DIGITS = 16
};

struct number_text job_id_text(uint64_t id)
{
    struct number_text text;
    snprintf(text.text, sizeof text.text, "%0*" PRIx64, id != 0 ? ID_DIGITS : 1, id);
    return text;
}

bool job_id_parse(const char *text, uint64_t *id, struct error *error)
{
    const size_t digits = strspn(text, "0123456789abcdefABCDEF");
    if (digits == 0 || digits > ID_DIGITS || text[digits] != '\0')
        return error_input(error, "\"%.80s\" is not a job's id; `curvet jobs` lists them", text);
    *id = strtoull(text, NULL, 16);
    return true;
}
