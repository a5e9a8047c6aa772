/* Passes of the curvature-aided methods on reference data. Simulations repeat exactly. */
#include "tests/support/process.h"
#include "tests/support/sample.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

static double passes(const char *data, const char *options)
{
    process_run(0, "curvet simulate %s %s -o model.json", reference_data(data), options);
    return load_model("model.json").run.passes;
}

#define PAPER "--workers 1 --batch 5 --order cyclic --no-intercept --tol 1e-10"

TEST(aciag_takes_the_passes_in_its_paper)
{
    assert_near(passes("a9a", PAPER " --method aciag --step 0.939 --momentum 0.99"), 3.6, 0.36);
    assert_near(passes("mushrooms", PAPER " --method aciag --step 1.547 --momentum 0.99"), 5.22,
                0.52);
}

/* With tangents alone, the rows of w8a's rare columns swing to and fro for a hundred passes. */
TEST(rare_columns_do_not_cycle)
{
    assert_at_most(passes("w8a", "--workers 2 --method aciag"), 15);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(aciag_takes_the_passes_in_its_paper),
        process_test(rare_columns_do_not_cycle),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
