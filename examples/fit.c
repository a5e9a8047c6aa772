/* Fits a logistic model to two sites' matrices, prints it, and predicts a new row.
 *
 *     cc fit.c $(pkg-config --cflags --libs curvet) -o fit */
#include <curvet.h>

#include <stdio.h>

/* A dose and an age in each row, and whether the patient recovered. */
static const double north[6][2] = {{1, 34}, {2, 51}, {3, 47}, {4, 62}, {5, 29}, {6, 55}};
static const double north_recovered[6] = {0, 0, 1, 0, 1, 1};
static const double south[5][2] = {{1, 44}, {2, 38}, {3, 66}, {5, 41}, {6, 70}};
static const double south_recovered[5] = {1, 0, 0, 0, 1};

static void print_warning(const struct curvet_event *event, void *user)
{
    (void)user;
    fprintf(stderr, "%s: %s\n", event->level, event->message);
}

static enum curvet_status fit(struct curvet_context *context, struct curvet_model **model)
{
    const char *options[] = {"loss=logistic", "l2=0", "std-errors", "quiet", NULL};
    struct curvet_table *sites[] = {
        curvet_table_from_dense("north", 6, 2, north[0], north_recovered, NULL, NULL),
        curvet_table_from_dense("south", 5, 2, south[0], south_recovered, NULL, NULL),
    };
    const enum curvet_status status = curvet_fit(context, sites, 2, options, model);
    curvet_table_destroy(sites[0]);
    curvet_table_destroy(sites[1]);
    return status;
}

static enum curvet_status predict(struct curvet_context *context, const struct curvet_model *model)
{
    const double patient[] = {4, 50};
    struct curvet_table *table = curvet_table_from_dense("new", 1, 2, patient, NULL, NULL, NULL);
    const double *values;
    size_t rows;
    size_t columns;
    const enum curvet_status status = curvet_predict(
        context, model, table, (const char *[]){"quiet", NULL}, &values, &rows, &columns);
    if (status == CURVET_OK)
        printf("\nThe chance of recovery is %.4f.\n", values[0]);
    curvet_table_destroy(table);
    return status;
}

int main(void)
{
    struct curvet_context *context = curvet_context_create(0);
    struct curvet_model *model;
    if (context == NULL)
        return 1;
    curvet_listen(context, print_warning, NULL);
    enum curvet_status status = fit(context, &model);
    if (status == CURVET_OK)
        status = curvet_summary(context, model, NULL);
    fputs(curvet_output(context), stdout);
    if (status == CURVET_OK)
        status = predict(context, model);
    if (status != CURVET_OK)
        fprintf(stderr, "%s\n", curvet_message(context));
    curvet_model_destroy(model);
    curvet_context_destroy(context);
    return status != CURVET_OK;
}
