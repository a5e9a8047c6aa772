/* curvet export: a model for other programs. */
#include "cli/command.h"
#include "common/base/file.h"
#include "common/design/formula.h"
#include "common/model/model_report.h"

struct export_options {
    const char *output;
    enum {
        FORMAT_CSV,
        FORMAT_LIBLINEAR
    } format;
};

static const char *format_name(size_t index)
{
    return (const char *[]){"csv", "liblinear", NULL}[index];
}

#define FIELD(name) offsetof(struct export_options, name)
static const struct option_spec specs[] = {
    {"output", OPTION_TEXT, FIELD(output), "FILE", "where to write; - is standard output",
     .fallback = "-", .letter = 'o'},
    {"format", OPTION_CHOICE, FIELD(format), "FORMAT",
     "a table of coefficients, or a model for liblinear-predict", .fallback = "csv",
     .choice = format_name},
    {0},
};

static bool check_no_offset(const struct schema *schema, struct invocation *call)
{
    struct formula formula;
    return schema->formula == NULL ||
           (formula_parse(schema->formula->question.formula, &call->pool, &formula, &call->error) &&
            (formula.offsets.count == 0 ||
             error_input(&call->error,
                         "LIBLINEAR has no offsets, and this model needs one; use --format csv")));
}

static bool run(struct invocation *call)
{
    struct export_options options;
    struct model model;
    struct file_draft draft;
    if (!command_parse(call, (struct option_group[]){{"Export", specs, &options}, {0}}))
        return false;
    if (file_same(options.output, call->operands[0]))
        return error_input(&call->error, "-o %s would overwrite the model", options.output);
    if (!model_load(call->operands[0], &call->pool, &model, &call->error) ||
        (options.format == FORMAT_LIBLINEAR && !check_no_offset(model.schema, call)) ||
        !file_begin(&draft, options.output, &call->error))
        return false;
    model_warn(&model, &call->log);
    if (options.format == FORMAT_CSV) {
        model_print_csv(&model, draft.stream);
    } else if (!model_print_liblinear(&model, &call->log, draft.stream, &call->error)) {
        file_abandon(&draft);
        return false;
    }
    return file_commit(&draft, &call->error);
}

const struct command command_export = {
    .name = "export",
    .summary = "write a model as CSV or for LIBLINEAR",
    .usage = "MODEL [--format csv|liblinear] [-o FILE]",
    .example = "curvet export model.json -o coefficients.csv\n"
               "curvet export model.json --format liblinear -o model.liblinear",
    .least_operands = 1,
    .most_operands = 1,
    .run = run,
};
