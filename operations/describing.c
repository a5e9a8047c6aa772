#include "operations/describing.h"

#include "common/base/system.h"
#include "common/describe/print.h"
#include "common/design/catalogue.h"
#include "operations/site_flags.h"

#include <string.h>

/* What the sites, or their parts, have answered. It lies in the invocation's pool. */
struct site_answers {
    struct description *parts;
    size_t count;
};

#define FIELD(name) offsetof(struct describing, name)

const struct option_spec describing_specs[] = {
    {"columns", OPTION_TEXT, FIELD(request.columns), "COL,...", "the columns to describe",
     .otherwise = "all", .list = true},
    {"by", OPTION_TEXT, FIELD(request.by), "COL",
     .help = "give the figures for each value of this column, or of .site"},
    {"where", OPTION_TEXT, FIELD(request.where), "EXPR",
     .help = "keep only the rows for which this is true, as in 'age >= 18'"},
    {"json", OPTION_FLAG, FIELD(json), .help = "print a line of JSON instead of the table"},
    {0},
};

const struct option_spec describing_file_specs[] = {
    {"min-rows", OPTION_COUNT, FIELD(min_rows), "K",
     "withhold from each file what a worker with this option would",
     .otherwise = "withhold nothing", .least = 1, .most = 4e9},
    {0},
};

static bool name_sites(struct invocation *call, const char **names)
{
    for (size_t i = 0; i < call->operand_count; i++) {
        names[i] = site_of_operand(call, i);
        if (names[i] == NULL)
            return error_no_memory(&call->error);
        for (size_t k = 0; k < i; k++)
            if (strcmp(names[i], names[k]) == 0)
                return error_input(&call->error,
                                   "%s and %s would both be the site \"%s\"; rename one",
                                   call->operands[k], call->operands[i], names[i]);
    }
    return true;
}

/* A catalogue that outlives the frame. */
static bool copy_catalogue(const struct frame *frame, struct invocation *call,
                           struct catalogue *catalogue)
{
    if (!catalogue_of_frame(frame, &call->pool, catalogue, &call->error))
        return false;
    for (size_t j = 0; j < catalogue->n_columns; j++)
        catalogue->columns[j].name = pool_text(&call->pool, catalogue->columns[j].name);
    return pool_check(&call->pool, &call->error);
}

/* Files are read as CSV, since detection would take a lone column for LIBSVM's labels. A LIBSVM
 * file then has one column, named after its first row. */
static bool is_libsvm(const struct frame *frame)
{
    const char *name = frame_column_count(frame) == 1 ? frame_column_name(frame, 0) : "";
    return strchr(name, ':') != NULL && name[strspn(name, "0123456789+-.eE: ")] == '\0';
}

/* Holds one file in memory at a time. */
static bool describe_files(const struct describing *flags, struct invocation *call,
                           struct site_answers *answers)
{
    const size_t count = call->operand_count;
    const char **names = POOL_NEW(&call->pool, const char *, count);
    struct catalogue *catalogues = POOL_NEW(&call->pool, struct catalogue, count);
    *answers = (struct site_answers){POOL_NEW(&call->pool, struct description, count), count};
    if (!pool_check(&call->pool, &call->error) || !name_sites(call, names))
        return false;
    struct team *team = team_create(system_cores());
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++) {
        const struct shard_source source = {.paths = &call->operands[i],
                                            .path_count = 1,
                                            .memory = invocation_table(call, i).memory,
                                            .options = flags->reading,
                                            .all_columns = true};
        struct shard *shard;
        ok = shard_load(&source, team, &call->log, &shard, &call->error);
        const struct frame *frame = ok ? shard_frame(shard) : NULL;
        if (ok && (frame == NULL || is_libsvm(frame)))
            ok = error_input(&call->error, "%s is not a table with named columns, such as CSV",
                             call->operands[i]);
        ok = ok && copy_catalogue(frame, call, &catalogues[i]) &&
             (describe_site(&flags->request, frame, names[i], flags->min_rows, &call->pool,
                            &answers->parts[i], &call->error) ||
              error_wrap(&call->error, "site %s", names[i]));
        shard_destroy(&shard);
    }
    team_destroy(&team);
    return ok && describe_check_request(&flags->request, catalogues, count, &call->error);
}

static bool ask_server(const struct describing *flags, struct describe_client *asker,
                       struct invocation *call, struct site_answers *answers)
{
    const struct shard_options *reading = &flags->reading;
    if (flags->min_rows > 0 || reading->ignore != NULL || reading->categorical != NULL ||
        reading->missing != NULL || reading->encoding != NULL ||
        reading->header != SHARD_HEADER_AUTO || reading->decimal != SHARD_DECIMAL_AUTO)
        log_warning(&call->log, "option",
                    "--min-rows and the options of the data are ignored without files; each worker "
                    "has its own");
    const bool ok = describe_client_run(asker, &flags->request, call);
    *answers = (struct site_answers){asker->parts, asker->count};
    return ok;
}

/* A server in the environment or a config file yields to files, but not one that was typed. */
static bool check_no_server(struct invocation *call)
{
    for (int i = 0; i < call->argc; i++)
        if (strcmp(call->argv[i], "--server") == 0 ||
            strncmp(call->argv[i], "--server=", strlen("--server=")) == 0)
            return error_input(&call->error, "give either --server or files, not both");
    return true;
}

void describing_prepare(struct describing *flags)
{
    static const char *const names[DESCRIBING_READING_OPTIONS] = {
        "ignore", "categorical", "missing", "header", "decimal", "encoding"};
    *flags = (struct describing){.reading.format = SHARD_FORMAT_CSV};
    for (size_t i = 0; i < DESCRIBING_READING_OPTIONS; i++)
        flags->reading_specs[i] = *options_find(shard_option_specs, names[i]);
}

bool describing_run(struct describing *flags, struct invocation *call)
{
    struct site_answers answers;
    struct pooled_description pooled;
    return (call->operand_count == 0
                ? ask_server(flags, &flags->asker, call, &answers)
                : check_no_server(call) && describe_files(flags, call, &answers)) &&
           describe_pool(&flags->request, answers.parts, answers.count, &call->log, &call->pool,
                         &pooled, &call->error) &&
           (flags->json ? describe_print_json : describe_print_text)(&pooled, call->output,
                                                                     &call->error);
}
