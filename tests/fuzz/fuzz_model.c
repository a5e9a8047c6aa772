/* A model that is accepted must be safe to use, and must survive being written and read again. */
#include "common/model/compare.h"
#include "common/model/model_report.h"
#include "tests/fuzz/reader.h"

static void use(const struct model *model, struct pool *pool)
{
    struct error error;
    struct model again;
    char *text;
    char *second;
    insist(model_to_text(model, pool, &text, &error));
    insist(model_from_text(text, strlen(text), pool, &again, &error));
    insist(model_to_text(&again, pool, &second, &error) && strcmp(text, second) == 0);

    double *theta = POOL_NEW(pool, double, (model->schema->features + 1) * model->outputs);
    insist(model_project(model, again.schema, again.loss, true, theta, &error));

    FILE *sink = fopen("/dev/null", "we");
    insist(sink != NULL);
    model_print_summary(model, (struct summary_style){.level = 0.95}, sink);
    if (model->loss->ratio_name != NULL)
        model_print_summary(model, (struct summary_style){.level = 0.9, .exponentiate = true},
                            sink);
    model_print_csv(model, sink);
    model_print_liblinear(model, NULL, sink, &error);
    fclose(sink);

    struct comparison test;
    again.inference.parameters++;
    if (models_compare((struct named_model){"a", model}, (struct named_model){"b", &again}, NULL,
                       &test, &error))
        insist(test.df > 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct pool pool = {0};
    struct error error;
    struct model model;
    if (model_from_text((const char *)data, size, &pool, &model, &error))
        use(&model, &pool);
    pool_release(&pool);
    return 0;
}
