/* Public data sets with known optima. These skip where the data is not at hand. */
#include "tests/support/fleet.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

static struct sample read_reference(const char *name, const char *loss)
{
    return sample_read(reference_data(name), loss);
}

TEST(train_and_a_real_cluster_reach_every_known_optimum)
{
    char *rest = scratch_read(reference_data("optima.tsv"));
    size_t checked = 0;
    strsep(&rest, "\n");
    for (char *line; (line = strsep(&rest, "\n")) != NULL && line[0] != '\0'; checked++) {
        const char *fields[6];
        for (size_t i = 0; i < COUNT(fields); i++)
            fields[i] = strsep(&line, "\t");
        const char *path = reference_data(fields[0]);
        const char *flags =
            format("--loss %s %s", fields[3], strcmp(fields[4], "no") == 0 ? "--no-intercept" : "");
        const struct sample sample = read_reference(fields[0], fields[3]);
        const double least = strtod(fields[5], NULL);
        process_run(0, "curvet train %s %s -o train.json", path, flags);
        assert_near(assert_optimal(&sample, "train.json", 1e-4).run.objective, least, 1e-10);

        struct fleet fleet = {3, flags, .port = free_port()};
        fleet_start_server(&fleet, "--once");
        for (size_t i = 0; i < 3; i++)
            fleet.sites[i] = process_start(
                "curvet worker --server tcp://127.0.0.1:%d --shard %zu/3 %s", fleet.port, i, path);
        assert_near(fleet_finish_star(&fleet, &sample, 1e-4).run.objective, least, 1e-10);
    }
    assert_int_equal(checked, 18);
}

TEST(the_a9a_model_gets_its_known_accuracy)
{
    process_run(0, "curvet train %s -o a9a.json", reference_data("a9a"));
    const struct process *predict =
        process_run(0, "curvet predict a9a.json %s -o labels.csv 2>&1", reference_data("a9a.test"));
    assert_contains(process_output(predict), "13835");
}

/* Of three fits, since updates arrive in an order that varies, and a rare one costs passes. */
static double median_passes(const struct sample *sample, const char *command)
{
    double passes[3];
    for (size_t run = 0; run < COUNT(passes); run++) {
        process_run(0, "%s", command);
        passes[run] = assert_optimal(sample, "m.json", 1e-10).run.passes;
    }
    return fmax(fmin(passes[0], passes[1]), fmin(fmax(passes[0], passes[1]), passes[2]));
}

TEST(a_handful_of_passes_is_enough_in_any_row_order)
{
    const struct {
        const char *name;
        double passes;
    } sets[] = {{"a9a", 8}, {"w8a", 10}, {"mushrooms", 10}};
    for (size_t i = 0; i < COUNT(sets); i++) {
        struct sample sample = read_reference(sets[i].name, "logistic");
        for (size_t sorted = 0; sorted < 2; sorted++) {
            const char *command = format(
                "awk 1 %s | %s curvet train - --workers 4 --no-intercept --tol 1e-10 -o m.json",
                reference_data(sets[i].name), sorted ? "sort -s -g -k1,1 |" : "");
            assert_at_most(median_passes(&sample, command), sets[i].passes);
        }
    }
}

/* With an intercept, w8a's rare class starts with small second derivatives. */
TEST(rare_columns_of_a_rare_class_do_not_overshoot)
{
    const struct sample sample = read_reference("w8a", "logistic");
    const char *command =
        format("curvet train %s --workers 2 --tol 1e-10 -o m.json", reference_data("w8a"));
    assert_at_most(median_passes(&sample, command), 11);
}

TEST(eight_peers_on_a_ring_need_few_passes)
{
    const struct sample sample = read_reference("a9a", "logistic");
    struct fleet fleet =
        fleet_prepare(&sample, 8, "--topology walk --graph ring --method newton --tol 1e-10");
    fleet_start_peers(&fleet);
    assert_at_most(fleet_finish_peers(&fleet, &sample, 1e-10).run.passes, 10);
}

TEST(the_curvature_aided_methods_need_no_tuning)
{
    const struct sample sample = read_reference("a9a", "logistic");
    const char *const methods[] = {"sucag", "ciag", "aciag"};
    for (size_t i = 0; i < COUNT(methods); i++) {
        process_run(0, "curvet train %s --method %s --l2 1e-3 --tol 1e-8 -o m.json",
                    reference_data("a9a"), methods[i]);
        assert_optimal(&sample, "m.json", 1e-8);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(train_and_a_real_cluster_reach_every_known_optimum),
        process_test(the_a9a_model_gets_its_known_accuracy),
        process_test(a_handful_of_passes_is_enough_in_any_row_order),
        process_test(rare_columns_of_a_rare_class_do_not_overshoot),
        process_test(eight_peers_on_a_ring_need_few_passes),
        process_test(the_curvature_aided_methods_need_no_tuning),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
