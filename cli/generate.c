/* curvet generate: made-up data. */
#include "cli/command.h"
#include "common/base/file.h"
#include "common/base/limits.h"
#include "common/family/synthetic.h"

struct generate_options {
    struct synthetic recipe;
    int loss, format;
    const char *output;
};

static const char *format_name(size_t index)
{
    return (const char *[]){"libsvm", "csv", NULL}[index];
}

/* Labels are drawn for the losses that need nothing but a score. They come first in the table. */
static const char *drawn_loss_name(size_t index)
{
    const struct loss *loss = loss_at(index);
    return loss != NULL && loss->parameter == PARAMETER_NONE && loss_is_sum_of_rows(loss)
               ? loss->name
               : NULL;
}

#define FIELD(name) offsetof(struct generate_options, name)
static const struct option_spec specs[] = {
    {"output", OPTION_TEXT, FIELD(output), "FILE", "where to write the rows; - is standard output",
     .fallback = "-", .letter = 'o'},
    {"format", OPTION_CHOICE, FIELD(format), "FORMAT", "the format to write", .fallback = "libsvm",
     .choice = format_name},
    {"rows", OPTION_COUNT, FIELD(recipe.rows), "N", "the number of rows", .fallback = "10000",
     .least = 1},
    {"features", OPTION_COUNT, FIELD(recipe.features), "N", "the number of features",
     .fallback = "20", .least = 1, .most = LIMIT_FEATURES},
    {"loss", OPTION_CHOICE, FIELD(loss), "LOSS", "the kind of model that labels are drawn from",
     .fallback = "logistic", .choice = drawn_loss_name},
    {"classes", OPTION_COUNT, FIELD(recipe.classes), "K", "the number of multinomial classes",
     .fallback = "3", .least = 2, .most = LIMIT_CLASSES},
    {"seed", OPTION_COUNT, FIELD(recipe.seed), "N", "chooses the true coefficients",
     .fallback = "1"},
    {"sample", OPTION_COUNT, FIELD(recipe.sample), "N",
     "chooses the rows: give each site, and the held-out set, its own", .fallback = "0"},
    {"entries", OPTION_COUNT, FIELD(recipe.entries), "N",
     "write sparse rows like tf-idf text, with this many entries on average",
     .otherwise = "dense rows", .least = 1},
    {"correlation", OPTION_NUMBER, FIELD(recipe.correlation), "X",
     "the correlation of neighbouring dense columns", .fallback = "0.7", .most = 1, .below = true},
    {"digits", OPTION_COUNT, FIELD(recipe.digits), "N", "significant digits of each value",
     .fallback = "6", .least = 1, .most = 17},
    {0},
};

static bool run(struct invocation *call)
{
    struct generate_options options = {0};
    struct file_draft draft;
    if (!command_parse(call, (struct option_group[]){{"Data", specs, &options}, {0}}) ||
        !file_begin(&draft, options.output, &call->error))
        return false;
    options.recipe.loss = loss_at((size_t)options.loss);
    options.recipe.csv = options.format == 1;
    if (synthetic_write(&options.recipe, draft.stream, &call->log, &call->error))
        return file_commit(&draft, &call->error);
    file_abandon(&draft);
    return false;
}

const struct command command_generate = {
    .name = "generate",
    .summary = "write made-up data to try things on",
    .usage = "[OPTIONS] [-o FILE]",
    .description = "Draws rows from a true model that --seed chooses. Files that differ only in "
                   "--sample and --rows come from the same model.",
    .example = "curvet generate --rows 100000 -o train.svm\n"
               "curvet generate --sample 1 -o test.svm",
    .run = run,
};
