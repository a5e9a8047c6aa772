/* A whole study from the analyst's seat, on three keyed workers that are started once. The data is
 * DataSHIELD's CNSIM, and the expected values are from R's glm and sandwich on the pooled rows. */
#include "tests/support/fleet.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#include <jansson.h>

#define ANALYST "--key analyst.key --server-key hub.pub"
#define ADJUSTED "DIS_DIAB ~ GENDER + PM_BMI_CONTINUOUS + LAB_HDL"
#define TOLERANCE 1e-6

static struct fleet start_study(void)
{
    struct fleet fleet = {3, .port = free_port()};
    const char *files[] = {reference_data("cnsim/site1.csv"), reference_data("cnsim/site2.csv"),
                           reference_data("cnsim/site3.csv")};
    process_run(0,
                "for name in hub analyst site1 site2 site3; do curvet keygen $name || exit; done "
                "&& mkdir workers admins && cp site?.pub workers && cp analyst.pub admins");
    fleet.server = process_start("curvet server --listen tcp://127.0.0.1:%d --workers 3 --idle "
                                 "--key hub.key --allow workers --admin admins",
                                 fleet.port);
    for (size_t i = 0; i < fleet.count; i++)
        fleet.sites[i] = process_start("curvet worker --server tcp://127.0.0.1:%d --threads 1 "
                                       "--key site%zu.key --server-key hub.pub '%s'",
                                       fleet.port, i + 1, files[i]);
    return fleet;
}

static struct model fit(const struct fleet *fleet, const char *formula, const char *options,
                        const char *name)
{
    fleet_ask(fleet, 0,
              format("submit " ANALYST " --formula '%s' %s -o %s", formula, options, name));
    return load_model(name);
}

/* `path` has keys and indices, such as "columns/0/mean". */
static double number_in(const struct process *process, const char *path)
{
    json_t *root = json_loads(process_output(process), 0, NULL);
    const json_t *value = root;
    for (char *rest = format("%s", path); rest != NULL;) {
        const char *step = strsep(&rest, "/");
        value = json_is_array(value) ? json_array_get(value, strtoul(step, NULL, 10))
                                     : json_object_get(value, step);
    }
    const double number = json_is_number(value) ? json_number_value(value) : NAN;
    json_decref(root);
    return number;
}

static void describe(const struct fleet *fleet)
{
    const struct process *all = fleet_ask(fleet, 0, "describe " ANALYST " --json");
    assert_near(number_in(all, "rows"), 9379, 0);
    assert_near(number_in(all, "columns/0/missing"), 1554, 0);
    assert_near(number_in(all, "sites/0/rows"), 2163, 0);
    const struct process *table =
        fleet_ask(fleet, 0, "describe " ANALYST " --json --columns LAB_TSC --by DIS_DIAB");
    assert_near(number_in(table, "groups/0/columns/0/mean"), 5.85127214944, TOLERANCE);
    assert_near(number_in(table, "groups/1/columns/0/mean"), 5.89530172414, TOLERANCE);
    assert_contains(
        process_log(fleet_ask(fleet, 1, "describe --key site1.key --server-key hub.pub")),
        "may not control the server");
}

static void fit_models(const struct fleet *fleet)
{
    fit(fleet, "DIS_DIAB ~ GENDER", "", "crude.json");
    assert_contains(process_output(process_run(0, "curvet summary crude.json --exp")), "0.517224");
    const struct model adjusted = fit(fleet, ADJUSTED, "", "adjusted.json");
    assert_int_equal(adjusted.run.rows, 7485);
    assert_near(adjusted.theta[0], -0.386137920984, TOLERANCE);
    assert_near(adjusted.inference.std_errors[2], 0.2213039871324, TOLERANCE);
    assert_near(fit(fleet, ADJUSTED, "--vcov HC0", "robust.json").inference.std_errors[2],
                0.2423106046289, TOLERANCE);
    assert_near(fit(fleet, "DIS_DIAB ~ PM_BMI_CONTINUOUS", "--where 'GENDER == 1'", "subgroup.json")
                    .theta[0],
                0.115394678916, TOLERANCE);
    assert_near(fit(fleet, ADJUSTED " + GENDER:PM_BMI_CONTINUOUS", "", "interaction.json").theta[3],
                -0.000948079043599, TOLERANCE);
}

static void compare_models(const struct fleet *fleet)
{
    process_run(2, "curvet compare crude.json adjusted.json");
    fit(fleet, "DIS_DIAB ~ GENDER", "--rows-of adjusted.json", "small.json");
    const struct process *test = process_run(0, "curvet compare small.json adjusted.json --json");
    assert_near(number_in(test, "statistic"), 57.5915308344, TOLERANCE);
    assert_near(number_in(test, "df"), 2, 0);
    fit(fleet, "DIS_DIAB ~ PM_BMI_CONTINUOUS + .site", "", "common.json");
    fit(fleet, "DIS_DIAB ~ PM_BMI_CONTINUOUS * .site", "", "varying.json");
    test = process_run(0, "curvet compare common.json varying.json --json");
    assert_near(number_in(test, "statistic"), 2.55492157987, TOLERANCE);
    assert_near(number_in(test, "df"), 2, 0);
}

TEST(an_analyst_runs_a_study_on_workers_that_are_started_once)
{
    const struct fleet fleet = start_study();
    process_await_log(fleet.server, "listening", 1);
    describe(&fleet);
    fit_models(&fleet);
    compare_models(&fleet);
    for (size_t i = 0; i < fleet.count; i++)
        process_terminate(fleet.sites[i], 0);
    process_terminate(fleet.server, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(an_analyst_runs_a_study_on_workers_that_are_started_once),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
