/* Every method that converges, in each of its topologies, as real processes with unequal shards
 * sorted by label and no tuning. It uses generated rows, or with METHODS_DATA=a4a that data set. */
#include "tests/support/fleet.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

static void fit_with_each(const char *topology, const char *const *methods)
{
    const char *data = getenv("METHODS_DATA");
    for (size_t squared = 0; squared < 2; squared++) {
        const char *loss = squared ? "squared" : "logistic";
        struct sample sample =
            data != NULL ? sample_read(reference_data(data), loss)
                         : sample_make((struct sample_recipe){loss, 900, 6, .sparsity = 0.4});
        sample_sort(&sample);
        for (const char *const *method = methods; *method != NULL; method++) {
            struct fleet fleet = fleet_prepare(
                &sample, 4, format("--l2 1e-2 --tol 1e-8 --method %s %s", *method, topology));
            const bool star = strcmp(topology, "--once") == 0;
            (star ? fleet_start_star : fleet_start_peers)(&fleet);
            const struct model model =
                (star ? fleet_finish_star : fleet_finish_peers)(&fleet, &sample, 1e-8);
            assert_int_equal(strncmp(model.run.method, *method, strlen(model.run.method)), 0);
            assert_int_equal(model.run.rows, sample.rows);
            if (data != NULL)
                print_message("%s %s %s: %.1f passes, %.2f s\n", model.run.topology, loss, *method,
                              model.run.passes, model.run.seconds);
        }
    }
}

TEST(star)
{
    fit_with_each("--once", (const char *[]){"newton", "newton-cg", "sucag", "ciag", "aciag",
                                             "adsaga", NULL});
}

TEST(walk)
{
    fit_with_each("--topology walk", (const char *[]){"newton", "newton-cg", "sucag", "ciag",
                                                      "aciag", "sucag --walk uniform", NULL});
}

TEST(gossip)
{
    fit_with_each("--topology gossip", (const char *[]){"gt-saga", "gt-svrg", "st-sopro",
                                                        "gt-saga --graph directed-ring", NULL});
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(star),
        process_test(walk),
        process_test(gossip),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
