#include "tests/support/plain_site.h"

#include "common/mask/flat_answer.h"
#include "common/net/wire_options.h"
#include "common/net/wire_task.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

void plain_site_open(struct plain_site *site, const struct star *star, size_t index,
                     const Curvet__Job *job, const struct schema *schema)
{
    struct error error;
    *site = (struct plain_site){.resources = star->resources[index]};
    site->resources.rules = NULL;
    assert_ok(
        fit_options_import(job->settings, job->n_settings, TOPOLOGY_STAR, &site->options, &error) &&
            site_fit_begin(&site->fit, &site->resources, &site->options, schema, index, NULL,
                           &error),
        error);
}

void plain_site_close(struct plain_site *site)
{
    site_fit_end(&site->fit);
}

const double *plain_site_answer(struct plain_site *site, const Curvet__Task *task, size_t *count)
{
    const struct problem *problem = executor_problem(site->fit.executor);
    struct task read;
    const struct reply *reply = NULL;
    struct error error;
    assert_ok(task_from_wire(task, problem, TOPOLOGY_STAR, &read, &error) &&
                  executor_run(site->fit.executor, &read, &reply, &error),
              error);
    require(reply != NULL && !reply->answer.overflow, "the task has no sums");
    *count = flat_answer_size(&read.request, problem);
    double *numbers = POOL_NEW(scratch_pool(), double, *count);
    flat_answer_write(&reply->answer, &read.request, problem, numbers);
    return numbers;
}
