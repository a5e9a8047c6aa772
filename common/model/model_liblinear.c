/* Writes the model format of LIBLINEAR, whose labels are integers and whose indices begin at 1. */
#include "common/model/model_report.h"
#include "common/table/csv_write.h"
#include "common/table/number.h"

#include <limits.h>
#include <math.h>

static bool has_integer_classes(const struct schema *schema)
{
    double value;
    for (size_t k = 0; k < schema->n_classes; k++)
        if (!number_parse_all(schema->classes[k], &value) || value != floor(value) ||
            fabs(value) > INT_MAX)
            return false;
    return true;
}

static void print_labels(const struct schema *schema, const struct log *log, FILE *stream)
{
    const bool integers = has_integer_classes(schema);
    if (!integers)
        log_warning(log, "export",
                    "LIBLINEAR's labels are integers, so the classes are numbered in order, from 0 "
                    "for \"%s\"",
                    schema->classes[0]);
    fputs("label", stream);
    for (size_t i = 0; i < schema->n_classes; i++) {
        /* Of two labels, a positive score means the first. */
        const size_t k = schema->n_classes == 2 ? 1 - i : i;
        double value = (double)k;
        if (integers)
            number_parse(schema->classes[k], &value);
        fprintf(stream, " %d", (int)value);
    }
    fputc('\n', stream);
}

bool model_print_liblinear(const struct model *model, const struct log *log, FILE *stream,
                           struct error *error)
{
    const struct schema *schema = model->schema;
    const bool classes = loss_has_classes(model->loss);
    const struct loss *loss = model->loss;
    if (loss != &loss_logistic && loss != &loss_multinomial && loss != &loss_squared)
        return error_input(error, "LIBLINEAR has no %s model; use --format csv",
                           loss->labels == LABELS_PROPORTION ? "grouped binomial"
                           : loss->link_name != NULL         ? loss->link_name
                                                             : loss->name);
    if (schema->roles != NULL && schema->roles->offset[0] != '\0')
        return error_input(error, "LIBLINEAR has no offsets, and this model needs one; use "
                                  "--format csv");
    if (schema->roles != NULL)
        log_warning(log, "export",
                    "LIBLINEAR's index 1 is the first of the model's \"features\", "
                    "and so on in order");
    else if (schema->index_base == 0)
        log_warning(log, "export", "LIBLINEAR has no index 0, so add 1 to every index of its data");
    if (model->outputs > 2)
        log_warning(log, "export",
                    "LIBLINEAR will predict the same classes, but its probabilities "
                    "are one-against-the-rest and will differ");

    fprintf(stream, "solver_type %s\nnr_class %zu\n", classes ? "L2R_LR" : "L2R_L2LOSS_SVR",
            classes ? schema->n_classes : 2);
    if (classes)
        print_labels(schema, log, stream);
    fprintf(stream, "nr_feature %u\nbias %d\nw\n", schema->features, model->intercept ? 1 : -1);
    for (size_t j = 0; j < (size_t)schema->features + model->intercept; j++) {
        const double *row = model->theta + j * model->outputs;
        for (size_t k = 0; k < (model->outputs == 2 ? 1 : model->outputs); k++) {
            csv_write_number(stream, model->outputs == 2 ? row[1] - row[0] : row[k]);
            fputc(' ', stream);
        }
        fputc('\n', stream);
    }
    return true;
}
