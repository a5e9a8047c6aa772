/* The server's own time for each message, as `simulate` counts it. */
#include "tests/support/process.h"
#include "tests/support/sample.h"
#include "tests/support/test.h"

TEST(blocks_give_way_to_rounds_where_messages_are_the_cost)
{
    const struct sample sample =
        sample_make((struct sample_recipe){"logistic", 20000, 5, .seed = 1});
    const char *path = sample_write(&sample, 0, sample.rows, "rows.svm");
    const char *command = "curvet simulate %s --workers 70 --tol 1e-9 --message-seconds 1e-4 %s";
    process_run(0, command, path, "-o chosen.json");
    process_run(0, command, path, "--blocks 4 -o blocks.json");
    const struct model chosen = assert_optimal(&sample, "chosen.json", 1e-9);
    const struct model blocks = assert_optimal(&sample, "blocks.json", 1e-9);
    assert_at_most(chosen.run.messages, 0.7 * (double)blocks.run.messages);
    assert_at_most(chosen.run.seconds, 0.7 * blocks.run.seconds);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(blocks_give_way_to_rounds_where_messages_are_the_cost),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
