#include "worker/site_memory.h"

#include "common/base/system.h"
#include "common/base/text.h"
#include "common/design/layout.h"

#include <math.h>

/* The program, its libraries and sockets, and the unused ends of the arrays' huge pages. */
#define PROCESS_BYTES 32e6
#define THREAD_BYTES 4e6 /* a stack, and the readers' buffers */

enum {
    /* Text this many times smaller than the memory is loaded whole without being measured first.
     * The shortest possible rows take ten times their text. */
    SURE_EXPANSION = 12,
    /* A share's first and last piece are held whole, so pieces are a small part of the memory. */
    PIECES_IN_MEMORY = 256,
    MOST_PIECE_BYTES = 8 << 20,
    MEMORY_PER_LEVEL_NAMES = 2,
    QUESTION_ROW_BYTES = 64, /* lists of rows, and the outcome, weights and offsets */
};

static size_t whole_bytes(double bytes)
{
    return (size_t)ceil(fmax(bytes, 0));
}

/* Loading. */

/* `why` says what keeps the files from being read in pieces, if anything does. */
static bool load_whole(struct site_resources *site, struct shard_source source, double available,
                       const char *why, const struct log *log, struct error *error)
{
    const size_t before = system_resident_memory();
    source.most_resident = before + whole_bytes(available);
    if (!shard_load(&source, site->team, log, &site->shard, error)) {
        if (error->kind == ERROR_MEMORY)
            error_format(error, ERROR_INPUT,
                         "%s does not fit in this worker's %s of memory; %s, or give --shard I/N",
                         input_path_name(source.paths[0]), text_bytes((double)site->memory).text,
                         why != NULL ? why : "raise --memory");
        return false;
    }
    const double rows = (double)shard_summary(site->shard)->rows;
    const struct row_bytes row =
        shard_has_roles(site->shard) ? row_bytes_of_shard(site->shard) : (struct row_bytes){0};
    const double held = fmax((double)system_resident_memory() - (double)before, rows * row.stored);
    site->budget.available = whole_bytes(available - held - rows * row.bound);
    site->budget.row_bytes = whole_bytes(row.copied);
    return true;
}

static size_t count_narrow_rows(const struct memory_budget *budget)
{
    const struct problem narrow = {.outputs = 1, .width = 1, .size = 1};
    return memory_budget_plan(budget, &narrow).rows;
}

static bool fits_whole(struct memory_budget budget, struct shard_index_sizes sizes,
                       double available)
{
    const double held = (double)sizes.rows * (sizes.mean.stored + sizes.mean.bound);
    budget.available = whole_bytes(available - sizes.overhead - held);
    budget.row_bytes = whole_bytes(sizes.mean.copied);
    return count_narrow_rows(&budget) >= sizes.rows;
}

static bool load_index(struct site_resources *site, double available, const struct log *log,
                       struct error *error)
{
    const struct shard_index_sizes sizes = shard_index_sizes(site->index);
    const struct row_bytes row = sizes.worst;
    const double ends = 2 * (double)sizes.piece_rows * (row.stored + row.bound);
    site->budget.partial = true;
    site->budget.available = whole_bytes(available - sizes.overhead - ends);
    site->budget.row_bytes = whole_bytes(row.stored + row.bound + row.copied);
    if (!shard_index_summarize(site->index, log, &site->shard, error))
        return false;
    const size_t most = count_narrow_rows(&site->budget);
    log_event(log, LOG_INFO, "memory",
              LOG_FIELDS(LOG_NUMBER("bytes", site->memory), LOG_NUMBER("rows", most)),
              "%s of memory holds at most %s of the %s rows, so only those that are dealt will be "
              "loaded",
              text_bytes((double)site->memory).text, text_count(most).text,
              text_count(sizes.rows).text);
    return true;
}

bool site_memory_load(struct site_resources *site, const struct shard_source *source,
                      const struct log *log, struct error *error)
{
    const size_t threads = team_size(site->team);
    const double overhead = PROCESS_BYTES + THREAD_BYTES * (double)threads;
    const double available = (double)site->memory - overhead;
    site->budget = (struct memory_budget){.limit = site->memory, .threads = threads};
    if (available <= 0)
        return error_input(error,
                           "this worker has %s of memory, and needs %s for --threads %zu before it "
                           "holds a row; raise --memory%s",
                           text_bytes((double)site->memory).text, text_bytes(overhead).text,
                           threads, threads > 1 ? ", or lower --threads" : "");
    struct shard_files files;
    if (!shard_inspect(source, &files, error))
        return false;
    const char *why = !files.plain ? "to hold only the rows that it is dealt, it needs a regular "
                                     "file of UTF-8 text that is not compressed"
                      : files.csv && source->all_columns
                          ? "to hold only the rows that it is dealt, it needs --label, and a fit "
                            "without a formula"
                          : NULL;
    if (why != NULL || SURE_EXPANSION * (double)files.bytes <= available)
        return load_whole(site, *source, available, why, log, error);
    const struct shard_index_setup setup = {
        *source, (size_t)fmin((double)site->memory / PIECES_IN_MEMORY, MOST_PIECE_BYTES),
        whole_bytes(available / MEMORY_PER_LEVEL_NAMES), site->team};
    if (!shard_index_build(&setup, &site->index, error))
        return false;
    if (!fits_whole(site->budget, shard_index_sizes(site->index), available))
        return load_index(site, available, log, error);
    shard_index_destroy(&site->index);
    system_return_memory();
    return load_whole(site, *source, available, NULL, log, error);
}

/* Requests. */

static bool check_bytes(const struct site_resources *site, const char *what, double bytes,
                        double available, struct error *error)
{
    return bytes <= available ||
           error_input(error,
                       "%s would take %s more than its %s of memory; raise --memory, or give "
                       "--shard I/N",
                       what, text_bytes(bytes - available).text,
                       text_bytes((double)site->budget.limit).text);
}

static bool has_question(const struct site_request *request)
{
    return request->kind == SITE_DESCRIPTION || negotiation_has_question(request->options);
}

/* What a request makes of all the file's rows, besides the design of a formula, that the budget
 * has not counted. */
static double table_bytes(const struct site_resources *site, const struct site_request *request)
{
    const struct frame *frame = shard_frame(site->shard);
    if (frame == NULL || site->budget.partial)
        return 0;
    const struct row_bytes row = row_bytes_of_shard(site->shard);
    const bool asks = has_question(request);
    double bytes = asks ? QUESTION_ROW_BYTES : 0;
    if (shard_loaded_without_roles(site->shard) && (!asks || shard_has_roles(site->shard)))
        bytes += row.stored + row.bound;
    if (asks && request->kind != SITE_DESCRIPTION && request->options->formula[0] == '\0')
        bytes += 2 * row.stored + row.bound; /* shard_select's cells, and its table */
    return bytes * (double)frame->rows;
}

bool site_memory_check_inquiry(const struct site_resources *site,
                               const struct site_request *request, struct error *error)
{
    if (site->budget.partial && has_question(request))
        return error_input(error,
                           "its %s of memory does not hold the whole file, which a formula, a "
                           "filter, a fit's --weight and `describe` need; raise --memory, or give "
                           "--shard I/N",
                           text_bytes((double)site->budget.limit).text);
    return site->budget.limit == 0 ||
           check_bytes(site, "reading the table", table_bytes(site, request),
                       (double)site->budget.available, error);
}

static bool find_design_bytes(const struct site_request *request, double *bytes,
                              struct error *error)
{
    const struct formula_schema *agreed = request->schema->formula;
    struct pool pool = {0};
    struct formula formula;
    struct layout layout;
    const bool ok =
        agreed == NULL || (formula_parse(agreed->question.formula, &pool, &formula, error) &&
                           layout_build(&formula, agreed->variables, &pool, &layout, error));
    *bytes = ok && agreed != NULL
                 ? (double)agreed->rows * row_bytes_of_design(layout.features, layout.row_entries)
                 : 0;
    pool_release(&pool);
    return ok;
}

bool site_memory_check_fit(const struct site_resources *site, const struct site_request *request,
                           double fraction, double *spare, struct error *error)
{
    const struct memory_budget *budget = &site->budget;
    *spare = INFINITY;
    if (budget->limit == 0)
        return true;
    double design;
    if (!site_memory_check_inquiry(site, request, error) ||
        !schema_validate(request->schema, loss_label_spec(fit_loss(request->options)), error) ||
        !find_design_bytes(request, &design, error))
        return false;
    const struct problem shape = fit_problem(request->options, request->schema);
    const struct memory_plan plan = memory_budget_plan(budget, &shape);
    const double rows = round(fraction * (double)shard_summary(site->shard)->rows);
    double bytes = plan.sum_bytes + rows * plan.state_bytes;
    if (budget->partial) {
        const struct row_bytes row = shard_index_sizes(site->index).worst;
        if (rows > (double)plan.rows)
            return error_input(error,
                               "it was dealt %s rows, and its %s of memory holds %s; upgrade the "
                               "server, so that it deals by memory",
                               text_count((size_t)rows).text,
                               text_bytes((double)budget->limit).text, text_count(plan.rows).text);
        bytes += rows * (row.stored + row.bound);
    } else {
        bytes += table_bytes(site, request) + design;
    }
    *spare = (double)budget->available - bytes;
    return check_bytes(site, "the fit", bytes, (double)budget->available, error);
}

bool site_memory_check_basis(const struct site_resources *site, const struct matrix *x,
                             const struct basis *basis, double spare, struct error *error)
{
    if (!basis_changes_columns(basis))
        return true;
    const double rows = (double)x->rows, entries = (double)matrix_entries(x);
    const double added = rows * (double)(basis->centred_count + basis->replaced_count);
    const double bytes =
        matrix_is_dense(x)
            ? entries * sizeof(double)
            : (entries + added) * (sizeof(double) + sizeof(uint32_t)) + rows * sizeof(size_t);
    return check_bytes(site, "centring or combining the columns", bytes, spare, error);
}
