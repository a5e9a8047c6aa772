#include "tests/support/three_sites.h"

#include "tests/support/scratch.h"
#include "tests/support/test.h"

#include <limits.h>

const char *three_sites_path(const char *name)
{
    char folder[PATH_MAX];
    require(realpath("tests/data/statistics", folder) != NULL, "run tests from the project's root");
    return format("%s/%s", folder, name);
}

struct process *three_sites_train(int status, const char *formula, const char *options)
{
    return process_run(status, "curvet train '%s'*.csv --formula \"%s\" %s", three_sites_path(""),
                       formula, options);
}

struct model three_sites_fit(const char *name, const char *formula, const char *options)
{
    struct model model;
    struct error error;
    three_sites_train(0, formula, format("%s -o %s", options, name));
    assert_ok(model_load(scratch_path(name), scratch_pool(), &model, &error), error);
    return model;
}
