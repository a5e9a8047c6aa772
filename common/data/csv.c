#include "common/data/csv.h"

bool csv_load(const struct table_load *load, struct error *error)
{
    return error_input(error, "%s: this build does not read CSV", load->name);
}

bool csv_finish(const struct table_load *load, struct error *error)
{
    return csv_load(load, error);
}
